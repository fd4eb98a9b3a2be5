package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"reelfs/hack/internal/workbench"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// rateGoal is the share of the lower ceiling that reelfs must reach.
const rateGoal = 0.7

// rates holds a measurement for each round.
type rates []geometry.Rate

func (r rates) median() geometry.Rate { return slices.Sorted(slices.Values(r))[len(r)/2] }

func (r rates) String() string {
	return fmt.Sprintf("%.0f (%.0f-%.0f)", r.median()/geometry.MBps, slices.Min(r)/geometry.MBps, slices.Max(r)/geometry.MBps)
}

// direction is the way in or the way out.
type direction struct{ reelfs, fuse, storage rates }

func (b *bench) compareRates(ctx context.Context) (met bool, err error) {
	if err := writeLarge(ctx, b.Path("source"), b.size); err != nil {
		return false, err
	}
	defer os.Remove(b.Path("source"))
	var in, out direction
	// The cases take turns, so that a slow spell of the machine hits them alike.
	for round := range b.rounds {
		fmt.Fprintf(os.Stderr, "round %d of %d\n", round+1, b.rounds)
		for _, measure := range []func(context.Context, *direction, *direction) error{b.timeStorage, b.timeTrivial, b.timeReelfs} {
			if err := measure(ctx, &in, &out); err != nil {
				return false, err
			}
		}
	}
	fmt.Printf("A file of %s, in MB/s: median (range) of %d rounds\n", &b.size, b.rounds)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "\treelfs\tgo-fuse\tstorage\tof go-fuse\tof storage\tgoal: %.0f%% of the lower\n", 100*rateGoal)
	row := func(name string, d direction) bool {
		ofFuse, ofStorage := d.reelfs.median()/d.fuse.median(), d.reelfs.median()/d.storage.median()
		met := max(ofFuse, ofStorage) >= rateGoal
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%.0f%%\t%.0f%%\t%s\n", name, d.reelfs, d.fuse, d.storage, 100*ofFuse, 100*ofStorage, verdict(met))
		return met
	}
	inMet, outMet := row("cp in, then sync", in), row("cold read out", out)
	return inMet && outMet, table.Flush()
}

func (b *bench) time(r *rates, work func() error) error {
	start := time.Now()
	err := work()
	*r = append(*r, geometry.RateOf(int64(b.size), time.Since(start)))
	return err
}

// copyIn includes a sync, or bytes still in the daemon's buffer would count as written.
func (b *bench) copyIn(ctx context.Context, r *rates) error {
	if err := workbench.Run(ctx, "cat", b.Path("source")); err != nil {
		return err
	}
	return b.time(r, func() error {
		if err := workbench.Run(ctx, "cp", b.Path("source"), b.Path("mount/movie")); err != nil {
			return err
		}
		return workbench.Run(ctx, "sync", b.Path("mount/movie"))
	})
}

func (b *bench) readOut(ctx context.Context, r *rates) error {
	return b.time(r, func() error {
		return workbench.Run(ctx, "dd", "if="+b.Path("mount/movie"), "bs=1M")
	})
}

func (b *bench) timeTrivial(ctx context.Context, in, out *direction) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	return b.WhileMounted(exec.Command(self, "-serve", b.Path("mount")), func(int) error {
		if err := b.copyIn(ctx, &in.fuse); err != nil {
			return err
		}
		return b.readOut(ctx, &out.fuse)
	})
}

// timeReelfs mounts twice, so that the read finds no cache warm.
func (b *bench) timeReelfs(ctx context.Context, in, out *direction) error {
	defer b.removeVolume()
	if err := b.WhileMounted(b.reelfs(b.size), func(int) error { return b.copyIn(ctx, &in.reelfs) }); err != nil {
		return err
	}
	return b.WhileMounted(b.reelfs(b.size), func(int) error {
		if err := b.readOut(ctx, &out.reelfs); err != nil {
			return err
		}
		return workbench.Run(ctx, "cmp", b.Path("source"), b.Path("mount/movie"))
	})
}

// timeStorage writes and reads a fresh image, as reelfs is given one.
func (b *bench) timeStorage(ctx context.Context, in, out *direction) error {
	image, err := device.Create(b.Path("raw"), int64(b.size))
	if err != nil {
		return err
	}
	defer os.Remove(b.Path("raw"))
	defer image.Close()
	if !image.Direct() {
		return errors.New("this storage refuses O_DIRECT, so no read would be cold: choose another with -dir")
	}
	const inFlight = 4
	var buffers [inFlight][]byte
	for i := range buffers {
		buffers[i] = newChunk()
	}
	pass := func(kind device.Kind) error {
		var group errgroup.Group
		for i, buffer := range buffers {
			group.Go(func() error {
				for at := size(i * chunk); at < b.size && ctx.Err() == nil; at += inFlight * chunk {
					op := device.Op{Kind: kind, At: geometry.Offset(at), Length: chunk, Buffers: [][]byte{buffer}}
					if err := device.Do(image, &op); err != nil {
						return err
					}
				}
				return ctx.Err()
			})
		}
		return group.Wait()
	}
	if err := b.time(&in.storage, func() error {
		return errors.Join(pass(device.Write), device.Do(image, &device.Op{Kind: device.Sync}))
	}); err != nil {
		return err
	}
	return b.time(&out.storage, func() error { return pass(device.Read) })
}
