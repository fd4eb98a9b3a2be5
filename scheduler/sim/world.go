// Package sim runs the real layouts and the real scheduler on a modelled disk,
// in simulated time. A run depends only on its inputs.
package sim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/stripe"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
	"reelfs/scheduler/parity"
)

// Movie is a file of the library.
type Movie struct {
	Size     int64
	Timeline layout.Timeline
}

// Setup is a disk, what is on it and how it is mounted.
type Setup struct {
	Disk *geometry.Disk
	Array
	Policy layout.Policy
	// Baseline, if set, replaces Policy.
	Baseline Baseline
	// Round is the playing time of an NCTT or CRT block, or zero for the mount's choice.
	Round time.Duration
	// Params is the zero value for the disk's defaults.
	Params layout.Params
	// Movies are copied in in this order, which is also that of popularity.
	Movies []Movie
	Buffer int64
	Strict bool
	// Patience is that of scheduler.Config.
	Patience time.Duration
	// Chunk is the playing time of a viewer's read, or zero for chunkTime.
	Chunk time.Duration
	// unhinted hides the timelines from the scheduler, which must observe the rates.
	unhinted bool
	// WorstRotation makes every seek wait a whole revolution.
	WorstRotation bool
	Seed          uint64

	notify func(scheduler.Event)
}

// world is a mounted volume.
type world struct {
	Setup
	clock     *device.SimClock
	random    *rand.Rand
	disks     []*mortal
	groups    []*parity.Group
	model     *device.Model // the first disk
	rebuiltIn time.Duration
	space     *stripe.Array
	sched     *scheduler.Scheduler
	maps      []layout.Extents
	files     []*scheduler.File
	// SH has filled [outer, inner).
	outer, inner geometry.Offset
}

func newWorld(setup Setup) (*world, error) {
	if len(setup.Movies) == 0 {
		return nil, errors.New("the library is empty: choose a larger disk or smaller movies")
	}
	if setup.Params.Block == 0 {
		setup.Params = layout.DefaultParams(setup.Disk)
	}
	w := &world{Setup: setup, clock: device.NewSimClock(), random: rand.New(rand.NewPCG(setup.Seed, 1))}
	disks, err := w.assemble()
	if err != nil {
		return nil, err
	}
	w.sched, err = scheduler.New(scheduler.Config{
		Clock: w.clock, Disks: disks, Width: w.Params.Width,
		Block: w.Params.Block, Buffer: setup.Buffer, Strict: setup.Strict, Dry: true, Notify: setup.notify,
		Zoning: w.Params.Zoning, Patience: setup.Patience,
	})
	if err != nil {
		return nil, err
	}
	for i, m := range w.Movies {
		extents, err := w.place(m)
		if err != nil {
			return nil, fmt.Errorf("movie %d of %d does not fit: %w", i+1, len(w.Movies), err)
		}
		f := w.sched.NewFile(uint64(i), extents)
		if !setup.unhinted {
			f.SetTimeline(m.Timeline)
		}
		w.maps, w.files = append(w.maps, extents), append(w.files, f)
	}
	return w, nil
}

// Library returns as many movies of one size and constant rate as fill a share of a disk.
func Library(d *geometry.Disk, share float64, size int64, rate geometry.Rate) []Movie {
	movies := make([]Movie, int64(share*float64(d.End()))/size)
	for i := range movies {
		movies[i] = Movie{Size: size, Timeline: layout.Constant(rate)}
	}
	return movies
}
