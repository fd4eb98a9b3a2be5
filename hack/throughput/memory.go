package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"

	"reelfs/hack/internal/workbench"
	"reelfs/scheduler/device"
)

const (
	// chunk is the unit in which this program reads and writes.
	chunk = 4 * mib
	// memoryAllowance is what the daemon may use beyond --buffer.
	memoryAllowance = 100 * mib
)

func (b *bench) checkMemory(ctx context.Context) (met bool, err error) {
	defer b.removeVolume()
	fmt.Fprintf(os.Stderr, "copying %s in and out\n", &b.large)
	var afterIn, afterOut int64
	err = b.WhileMounted(b.reelfs(b.large), func(pid int) (err error) {
		if err := writeLarge(ctx, b.Path("mount/movie"), b.large); err != nil {
			return err
		}
		if afterIn, err = workbench.PeakResident(pid); err != nil {
			return err
		}
		if err := verifyLarge(ctx, b.Path("mount/movie"), b.large); err != nil {
			return err
		}
		afterOut, err = workbench.PeakResident(pid)
		return err
	})
	if err != nil {
		return false, err
	}
	limit := int64(b.buffer) + memoryAllowance
	met = afterOut <= limit
	fmt.Printf("Peak RSS with --buffer %s: %d MiB after %s in, %d MiB after out; goal: at most %d MiB: %s\n",
		&b.buffer, afterIn/mib, &b.large, afterOut/mib, limit/mib, verdict(met))
	return met, nil
}

// newChunk returns the same incompressible bytes each time.
func newChunk() []byte {
	b := device.Aligned(chunk)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// stamp marks each sector with its offset, so that a misplaced one shows.
func stamp(b []byte, at size) {
	for i := 0; i < len(b); i += 4096 {
		binary.LittleEndian.PutUint64(b[i:], uint64(at)+uint64(i))
	}
}

func writeLarge(ctx context.Context, path string, length size) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	data := newChunk()
	for at := size(0); at < length && err == nil && ctx.Err() == nil; at += chunk {
		stamp(data, at)
		_, err = f.Write(data)
	}
	return errors.Join(err, ctx.Err(), f.Sync(), f.Close())
}

func verifyLarge(ctx context.Context, path string, length size) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	got, want := make([]byte, chunk), newChunk()
	for at := size(0); at < length && ctx.Err() == nil; at += chunk {
		if _, err := io.ReadFull(f, got); err != nil {
			return fmt.Errorf("reading back at byte %d: %w", at, err)
		}
		if stamp(want, at); !bytes.Equal(got, want) {
			return fmt.Errorf("the file came back changed after byte %d", at)
		}
	}
	return ctx.Err()
}
