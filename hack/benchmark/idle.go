package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"reelfs/layout/geometry"
)

// idleResult is the speed of cp with the disk to itself.
type idleResult struct {
	Contestant string  `json:"contestant"`
	InMBs      float64 `json:"in_mb_s"`
	OutMBs     float64 `json:"out_mb_s"`
	MeanMBs    float64 `json:"disk_mean_mb_s,omitzero"`
}

// idle times a cp in, up to the end of its fsync, and a cold cp of that file out.
func (b *bench) idle(ctx context.Context) error {
	source, err := b.source(ctx)
	if err != nil {
		return err
	}
	target := filepath.Join(b.lib.dir, "copy.bin")
	for _, readAhead := range b.fixedReadAheads() {
		r := idleResult{MeanMBs: float64(b.rig.meanRate / geometry.MBps)}
		timed := func(work func() error) (float64, error) {
			inForce, err := b.fs.reset(ctx, b.rates[0], readAhead)
			if err != nil {
				return 0, err
			}
			r.Contestant = trial{Filesystem: b.fs.name(), ReadAhead: inForce, DefaultReadAhead: readAhead == 0}.contestant()
			b.rig.setTimed(true)
			defer b.rig.setTimed(false)
			began := time.Now()
			err = work()
			return float64(geometry.RateOf(b.lib.movieSize, time.Since(began)) / geometry.MBps), err
		}
		if r.InMBs, err = timed(func() error { return errors.Join(run(ctx, "cp", source, target), syncFile(target)) }); err != nil {
			return err
		}
		if r.OutMBs, err = timed(func() error { return run(ctx, "cp", target, os.DevNull) }); err != nil {
			return err
		}
		b.report.Idle = append(b.report.Idle, r)
		if err := os.Remove(target); err != nil {
			return err
		}
	}
	return nil
}
