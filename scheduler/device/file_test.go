package device

import (
	"bytes"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newImage(t *testing.T, size int64) (*File, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "disk.img")
	f, err := Create(path, size)
	must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f, path
}

func openImage(t *testing.T, path string, readOnly bool) *File {
	t.Helper()
	f, err := Open(path, readOnly)
	must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func randomBlocks(n int) []byte {
	b := Aligned(n * alignment)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// blockOp has a buffer for each block of data.
func blockOp(kind Kind, data []byte) *Op {
	return &Op{Kind: kind, At: alignment, Length: int64(len(data)), Buffers: slices.Collect(slices.Chunk(data, alignment))}
}

// checkTransfers needs 16 MiB, for more buffers than one system call takes.
func checkTransfers(t *testing.T, f *File, path string) {
	t.Helper()
	want := randomBlocks(2*iovMax + 3)
	must(t, Do(f, blockOp(Write, want)))
	must(t, Do(f, &Op{Kind: Sync}))
	got := Aligned(len(want))
	must(t, Do(f, blockOp(Read, got)))
	raw, err := os.ReadFile(path)
	must(t, err)
	if !bytes.Equal(got, want) || !bytes.Equal(raw[alignment:][:len(want)], want) {
		t.Error("the bytes are not where they were written")
	}
}

func TestFileTransfers(t *testing.T) {
	f, path := newImage(t, 16<<20)
	checkTransfers(t, f, path)
}

func TestFailedReadNamesItsBuffers(t *testing.T) {
	f, path := newImage(t, 1<<20)
	want := randomBlocks(5)
	must(t, Do(f, blockOp(Write, want)))
	must(t, os.Truncate(path, 4*alignment+512))
	got := Aligned(len(want))
	op := blockOp(Read, got)
	if err := Do(f, op); err == nil || !slices.Equal(op.Unreadable, []int{3, 4}) {
		t.Errorf("got %v and unreadable buffers %v, want an error and [3 4]", err, op.Unreadable)
	}
	if !bytes.Equal(got[:3*alignment], want[:3*alignment]) {
		t.Error("the readable buffers were not filled")
	}
}

func TestWriteNeverGrowsTheImage(t *testing.T) {
	f, _ := newImage(t, 2*alignment)
	if Do(f, blockOp(Write, randomBlocks(2))) == nil {
		t.Error("wrote past the end")
	}
}

func TestStuckSyncsHoldUpNoRead(t *testing.T) {
	f, _ := newImage(t, 1<<20)
	release := make(chan struct{})
	defer close(release)
	for range 2 * transferWorkers {
		f.Submit(&Op{Kind: Sync}, func(error) { <-release })
	}
	must(t, Do(f, blockOp(Read, Aligned(alignment))))
}

func TestSubmitNeverBlocksAndCloseWaits(t *testing.T) {
	const ops = 2000
	f, _ := newImage(t, 1<<20)
	release := make(chan struct{})
	var finished atomic.Int32
	for range ops {
		f.Submit(blockOp(Read, Aligned(alignment)), func(err error) {
			<-release
			if err == nil {
				finished.Add(1)
			}
		})
	}
	close(release)
	must(t, f.Close())
	if finished.Load() != ops {
		t.Errorf("%d of %d ops had finished at Close", finished.Load(), ops)
	}
	late := blockOp(Read, Aligned(alignment))
	if err := Do(f, late); !errors.Is(err, os.ErrClosed) || len(late.Unreadable) != 1 {
		t.Errorf("after Close: %v, unreadable %v", err, late.Unreadable)
	}
}

func TestFailedSyncIsRemembered(t *testing.T) {
	f, _ := newImage(t, 1<<20)
	fd := f.fd
	f.fd = -1
	first := Do(f, &Op{Kind: Sync})
	f.fd = fd
	if second := Do(f, &Op{Kind: Sync}); first == nil || second == nil {
		t.Errorf("syncs gave %v, then %v; want two errors", first, second)
	}
}

func TestTransferSurvivesShortAndInterruptedCalls(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		must(t, flag.Set("rapid.seed", "1"))
	}
	rapid.Check(t, func(t *rapid.T) {
		buffers := rapid.SliceOf(rapid.SliceOf(rapid.Byte())).Draw(t, "buffers")
		want := bytes.Join(buffers, nil)
		var disk []byte
		write := func(_ int, buffers [][]byte, at int64) (int, error) {
			if rapid.IntRange(0, 4).Draw(t, "signal") == 4 {
				return -1, unix.EINTR
			}
			offered := bytes.Join(buffers, nil)
			n := rapid.IntRange(1, len(offered)).Draw(t, "taken")
			disk = append(disk[:at], offered[:n]...)
			return n, nil
		}
		if err := transfer(write, 0, buffers, 0); err != nil || !bytes.Equal(disk, want) {
			t.Fatalf("wrote %x, %v; want %x", disk, err, want)
		}
		if !bytes.Equal(bytes.Join(buffers, nil), want) {
			t.Fatal("the caller's buffers were altered")
		}
	})
}

func TestAligned(t *testing.T) {
	for _, n := range []int{1, 100, 4096, 5000, 3 * 4096, 5 * 4096, 1 << 20} {
		for range 20 {
			if b := Aligned(n); len(b) != n || cap(b) != n || misalignment(b) != 0 {
				t.Fatalf("Aligned(%d): length %d, capacity %d, %d bytes off", n, len(b), cap(b), misalignment(b))
			}
		}
	}
}
