package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"reelfs/hack/internal/workbench"

	"golang.org/x/sys/unix"
)

// costs are those of one library.
type costs struct {
	mountS, idleMiB, databaseMB, restoreS float64
	refresh                               refresh
}

func (b *bench) compareLibraries(ctx context.Context) error {
	var all [2]costs
	for i, tb := range []float64{b.terabytes / 10, b.terabytes} {
		if err := b.withRig(ctx, int64(tb*1e12), func(r *rig) error { return r.measureLibrary(ctx, int(tb*moviesPerTB), &all[i]) }); err != nil {
			return fmt.Errorf("%g TB: %w", tb, err)
		}
	}
	tenth, full := all[0], all[1]
	fmt.Printf("Library on an emulated disk, database on a real one\n%-28s %7g TB %7g TB  ratio\n", "", b.terabytes/10, b.terabytes)
	// A linear cost has a ratio of ten, give or take the noise.
	row := func(name string, small, large float64, met bool) {
		fmt.Printf("%-28s %10.2f %10.2f %6.1f  %s\n", name, small, large, large/small, b.verdict(met && large < 12*small))
	}
	row("Mount, cold (s)", tenth.mountS, full.mountS, full.mountS < 3)
	row("Idle memory (MiB)", tenth.idleMiB, full.idleMiB, full.idleMiB < 200)
	row("Database (MB per TB)", tenth.databaseMB/b.terabytes*10, full.databaseMB/b.terabytes, full.databaseMB/b.terabytes < 50)
	row("Mount, database lost (s)", tenth.restoreS, full.restoreS, true)
	row("Refresh beside viewers (s)", tenth.refresh.took.Seconds(), full.refresh.took.Seconds(), true)
	fmt.Printf("%-28s %10d %10d %6s  %s\n", fmt.Sprintf("Stalls of %d viewers", b.viewers), tenth.refresh.stalls, full.refresh.stalls, "",
		b.verdict(tenth.refresh.stalls+full.refresh.stalls == 0))
	fmt.Printf("%-28s %10.2f %10.2f\n", "Slowest fsync meanwhile (s)", tenth.refresh.slowestSync.Seconds(), full.refresh.slowestSync.Seconds())
	return nil
}

func (r *rig) measureLibrary(ctx context.Context, movies int, c *costs) error {
	if err := r.mount(func(int) error { return r.copyInMovies(ctx) }); err != nil {
		return err
	}
	if err := r.withFiller(func(f *filler) error { return f.fill(ctx, movies) }); err != nil {
		return err
	}
	info, err := os.Stat(r.database)
	if err != nil {
		return err
	}
	c.databaseMB = float64(info.Size()) / 1e6

	r.disk.SetTimed(true)
	if err := evict(r.database); err != nil {
		return err
	}
	start := time.Now()
	err = r.mount(func(pid int) error {
		c.mountS = time.Since(start).Seconds()
		pause(ctx, 5*time.Second)
		idle, err := workbench.Resident(pid)
		c.idleMiB = float64(idle) / mib
		return err
	})
	if err = errors.Join(err, os.Remove(r.database)); err != nil {
		return err
	}
	start = time.Now()
	if err := r.mount(func(int) error { c.restoreS = time.Since(start).Seconds(); return nil }); err != nil {
		return err
	}

	r.disk.SetTimed(false)
	if err := r.withFiller((*filler).bloat); err != nil {
		return err
	}
	r.disk.SetTimed(true)
	return r.mount(func(int) error { return r.watchRefresh(ctx, &c.refresh) })
}

// evict takes a file that has been synced out of the page cache.
func evict(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
}

func median(all []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(all))[len(all)/2]
}
