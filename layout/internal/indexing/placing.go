package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/internal/mediatest"
	"reelfs/layout/media"
	"reelfs/layout/stripe"
)

const (
	diskSize = 8e12
	round    = 8 * time.Second
)

// usedDisk fills a disk to 98% and deletes movies at random down to 90%, which
// leaves free space as scattered as years of use would.
func usedDisk(size int64, line layout.Timeline) (*stripe.Array, error) {
	disk := geometry.Default().Scale(diskSize)
	params := layout.DefaultParams(disk)
	space := stripe.New(layout.NewSpace(0, disk, params, 0, disk.End()/geometry.Offset(params.Block)*geometry.Offset(params.Block)))
	maps := make([]layout.Extents, int64(0.98*diskSize)/size)
	for i := range maps {
		var err error
		if maps[i], err = space.PlaceNCTT(size, line, round, 0); err != nil {
			return nil, fmt.Errorf("filling the disk: %w", err)
		}
	}
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(maps))[int64(0.9*diskSize)/size:] {
		space.ReleaseAll(maps[i])
	}
	return space, nil
}

func printPlacing(bitrate int64) error {
	f := mediatest.MP4(mediatest.Movie(length, bitrate, 10*time.Second))
	start := time.Now()
	found, err := media.Index(context.Background(), f, f.Size)
	if err != nil {
		return err
	}
	indexing, line := time.Since(start), layout.Variable(found.Due)
	space, err := usedDisk(f.Size, line)
	if err != nil {
		return err
	}
	start = time.Now()
	extents, err := space.PlaceNCTT(f.Size, line, round, 0)
	if err != nil {
		return err
	}
	placing := time.Since(start)
	fmt.Printf("\nPlacing the MP4 by NCTT on a simulated %.0f TB disk, 90%% full: %d extents in %.1f ms, %.2f times its indexing (goal: under 1 s)\n",
		diskSize/1e12, len(extents), 1e3*placing.Seconds(), float64(placing)/float64(indexing))
	return nil
}
