package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"time"

	"reelfs/hack/internal/workbench"

	"golang.org/x/sys/unix"
)

const (
	smallFiles = 10_000
	rounds     = 3
)

// target is a filesystem that keeps its files in the empty folder "backing".
type target struct {
	name           string
	prepare, serve []string
}

func (b *bench) targets() []target {
	backing, mount, key := b.Path("backing"), b.Path("mount"), b.Path("key")
	image := b.Path("backing", "image")
	return []target{
		{"reelfs", []string{b.Binary, "format", image, "--size", "2G"}, []string{b.Binary, "mount", image, mount, "--foreground"}},
		{"gocryptfs", []string{"gocryptfs", "-q", "-init", "-scryptn", "10", "-passfile", key, backing}, []string{"gocryptfs", "-q", "-fg", "-passfile", key, backing, mount}},
		{"mergerfs", []string{"mergerfs", "--version"}, []string{"mergerfs", "-f", "-o", "minfreespace=1M", backing, mount}},
	}
}

func (b *bench) compareRsync(ctx context.Context) error {
	if err := errors.Join(b.writeSmallFiles(), os.WriteFile(b.Path("key"), []byte("benchmark"), 0o600)); err != nil {
		return err
	}
	times := map[string][]time.Duration{}
	for range rounds {
		for _, t := range b.targets() {
			took, err := b.timeRsync(ctx, t)
			if err != nil {
				return err
			}
			times[t.name] = append(times[t.name], took)
		}
	}
	ours := median(times["reelfs"]).Seconds()
	fmt.Printf("rsync -a of %d files of up to 32 KiB, on a real disk, median of %d\n%-28s %10.2f s\n", smallFiles, rounds, "reelfs", ours)
	for _, t := range b.targets()[1:] {
		theirs := median(times[t.name]).Seconds()
		fmt.Printf("%-28s %10.2f s  reelfs takes %.2f times that  %s\n", t.name, theirs, ours/theirs, b.verdict(ours <= 3*theirs))
	}
	return nil
}

func (b *bench) writeSmallFiles() error {
	r, data := rand.NewChaCha8([32]byte{}), make([]byte, 32<<10)
	for i := range smallFiles {
		folder, p := b.Path("source", fmt.Sprint(i/smallPerMovie)), data[:1+r.Uint64()%uint64(len(data))]
		_, _ = r.Read(p) // never fails
		if err := errors.Join(os.MkdirAll(folder, 0o755), os.WriteFile(fmt.Sprintf("%s/%d.srt", folder, i), p, 0o644)); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) timeRsync(ctx context.Context, t target) (took time.Duration, err error) {
	if err := os.Mkdir(b.Path("backing"), 0o700); err != nil {
		return 0, err
	}
	defer os.RemoveAll(b.Path("backing"))
	if err := workbench.Run(ctx, t.prepare[0], t.prepare[1:]...); err != nil {
		return 0, err
	}
	unix.Sync() // or this one pays for the writes of the last
	err = b.WhileMounted(exec.Command(t.serve[0], t.serve[1:]...), func(int) error {
		start := time.Now()
		defer func() { took = time.Since(start) }()
		return workbench.Run(ctx, "rsync", "-a", b.Path("source"), b.Path("mount"))
	})
	return took, err
}
