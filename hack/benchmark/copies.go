package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"reelfs/layout/geometry"
)

// copiesResult is what ran beside the viewers.
type copiesResult struct {
	InMBs   float64 `json:"in_mb_s"`
	OutMBs  float64 `json:"out_mb_s"`
	Scanned int     `json:"movies_scanned"`
	// Left is the share of the disk's time that reelfs did not spend on streams,
	// and Share the part of that which it spent on copies.
	Left  float64 `json:"left,omitzero"`
	Share float64 `json:"share,omitzero"`
}

// copies runs a cp in, a cp out and a library scan once all are playing.
func (b *bench) copies(ctx context.Context) error {
	source, err := b.source(ctx)
	if err != nil {
		return err
	}
	return b.tryEach(ctx, plan{scenario: "copies", rate: b.rates[0], beside: func(ctx context.Context, s *show) error {
		if !sleepUntil(ctx, s.full) {
			return nil
		}
		before, err := b.fs.status()
		if err != nil {
			return err
		}
		began, written := time.Now(), b.rig.stats().BytesWritten
		r := &copiesResult{}
		s.result.Copies = r
		perSecond := func(n int64) float64 { return float64(geometry.RateOf(n, s.end.Sub(began)) / geometry.MBps) }
		group, ctx := errgroup.WithContext(ctx)
		var in, out int64
		group.Go(func() (err error) { in, err = b.keepCopyingIn(ctx, source); return err })
		group.Go(func() (err error) { out, err = s.keepCopyingOut(ctx); return err })
		group.Go(func() (err error) { r.Scanned, err = b.lib.scan(ctx); return err })
		<-ctx.Done()
		written = b.rig.stats().BytesWritten - written
		after, err := b.fs.status()
		r.divide(before, after, time.Since(began))
		err = errors.Join(err, group.Wait())
		if b.rig.emulated() {
			in = written // What waits in a cache has cost the disk nothing yet.
		}
		r.InMBs, r.OutMBs = perSecond(in), perSecond(out)
		return err
	}}, busyCrowd, []choice{mixed})
}

// divide counts the scan's reads and the commits as time that was left.
func (r *copiesResult) divide(before, after *status, elapsed time.Duration) {
	if before == nil || after == nil {
		return
	}
	var total, streams, copies float64
	for i, disk := range after.Disks {
		was := before.Disks[i].Busy
		total += elapsed.Seconds()
		streams += disk.Busy.Guaranteed - was.Guaranteed + disk.Busy.BestEffort - was.BestEffort
		copies += disk.Busy.Copies - was.Copies
	}
	if total > streams {
		r.Left, r.Share = 1-streams/total, copies/(total-streams)
	}
}

// source returns a movie outside the mount, in the page cache.
func (b *bench) source(ctx context.Context) (string, error) {
	path := b.path("source.bin")
	if _, err := os.Stat(path); err != nil {
		if err := b.lib.write(ctx, path, b.lib.movies); err != nil {
			return "", err
		}
	}
	return path, run(ctx, "cp", path, os.DevNull)
}

func (b *bench) keepCopyingIn(ctx context.Context, source string) (total int64, err error) {
	target := filepath.Join(b.lib.dir, "copy.bin")
	for err == nil && ctx.Err() == nil {
		var n int64
		if n, err = cp(ctx, source, target); err == nil && ctx.Err() == nil {
			err = syncFile(target)
		}
		total += n
		err = errors.Join(err, os.RemoveAll(target))
	}
	return total, err
}

// keepCopyingOut takes movies that nobody watches, which no cache holds.
func (s *show) keepCopyingOut(ctx context.Context) (total int64, err error) {
	for movie := 0; movie < s.lib.movies && err == nil && ctx.Err() == nil; movie++ {
		if !slices.ContainsFunc(s.crowd, func(v *viewer) bool { return v.seat.movie == movie }) {
			var n int64
			n, err = cp(ctx, s.lib.path(movie), os.DevNull)
			total += n
		}
	}
	return total, err
}

// cp returns how much it had copied when it finished or ctx ended.
func cp(ctx context.Context, from, to string) (copied int64, err error) {
	info, err := os.Stat(from)
	if err != nil {
		return 0, err
	}
	cmd := command(ctx, "cp", from, to)
	cmd.Stderr = os.Stderr
	cmd.Cancel = func() error {
		// If cp has just ended, its last movie goes uncounted.
		counters, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", cmd.Process.Pid))
		_, _ = fmt.Sscanf(string(counters), "rchar: %d", &copied)
		return cmd.Process.Kill()
	}
	if err := cmd.Run(); ctx.Err() == nil {
		return info.Size(), err
	}
	return copied, nil
}

func syncFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Sync()
}

// scan reads both ends of each movie once, as a media server does to find the
// header and the index. It returns how many it got through.
func (l library) scan(ctx context.Context) (movies int, err error) {
	if _, err := os.ReadDir(l.dir); err != nil {
		return 0, err
	}
	for ; movies < l.movies && ctx.Err() == nil; movies++ {
		f, err := os.Open(l.path(movies))
		if err != nil {
			return movies, err
		}
		ends := io.MultiReader(io.NewSectionReader(f, 0, mib), io.NewSectionReader(f, l.movieSize-mib/4, mib/4))
		// Hiding Discard's ReadFrom gives reads of 32 KiB, as in ffprobe.
		_, err = io.Copy(struct{ io.Writer }{io.Discard}, ends)
		if err := errors.Join(err, f.Close()); err != nil {
			return movies, err
		}
	}
	return movies, nil
}
