package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"reelfs/fs/volume"
	"reelfs/hack/internal/emudisk"
)

const (
	viewerRate = 2_500_000 // bytes per second
	ownBuffer  = 2 * time.Second
	arrivals   = 5 * time.Second
	movieBytes = 192 * mib
	readBytes  = 256 << 10
)

// refresh is what happened while the image's copy of the map was rewritten.
type refresh struct {
	took, slowestSync time.Duration
	stalls            int64
}

func (r *rig) moviePath(i int) string { return r.Path("mount", "watched", fmt.Sprint(i)) }

// copyInMovies writes the only movies that have data, and waits for their upkeep.
func (r *rig) copyInMovies(ctx context.Context) error {
	folder := r.Path("mount", "watched")
	if err := errors.Join(os.Mkdir(folder, 0o755), unix.Setxattr(folder, "user.reelfs.bitrate", fmt.Append(nil, 8*viewerRate), 0)); err != nil {
		return err
	}
	data := make([]byte, movieBytes)
	for i := range r.viewers {
		emudisk.Pattern(data, i, 0)
		if err := errors.Join(ctx.Err(), os.WriteFile(r.moviePath(i), data, 0o644)); err != nil {
			return err
		}
	}
	for pause(ctx, 200*time.Millisecond) {
		if s, err := r.status(ctx); err != nil || s.UpkeepWaiting == 0 {
			return err
		}
	}
	return ctx.Err()
}

// watchRefresh plays movies on a volume that has just been mounted with a refresh due.
func (r *rig) watchRefresh(parent context.Context, result *refresh) error {
	ctx, stop := context.WithCancel(parent)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	var stalls atomic.Int64
	for i := range r.viewers {
		group.Go(func() error {
			pause(ctx, arrivals*time.Duration(i)/time.Duration(r.viewers))
			return r.watch(ctx, i, &stalls)
		})
	}
	group.Go(func() error {
		for pause(ctx, time.Second) {
			start := time.Now()
			if err := writeAndSync(r.Path("mount", "note")); err != nil {
				return err
			}
			result.slowestSync = max(result.slowestSync, time.Since(start))
		}
		return nil
	})
	group.Go(func() (err error) {
		defer stop()
		result.took, err = r.timeRefresh(ctx)
		// What the refresh took from the viewers' buffers shows only later.
		pause(ctx, arrivals+ownBuffer)
		return err
	})
	err := group.Wait()
	result.stalls = stalls.Load()
	return errors.Join(err, parent.Err())
}

func (r *rig) timeRefresh(ctx context.Context) (time.Duration, error) {
	var began time.Time
	for start := time.Now(); pause(ctx, 200*time.Millisecond); {
		s, err := r.status(ctx)
		switch busy := slices.ContainsFunc(s.Upkeep, func(p volume.Progress) bool { return p.Task == "refresh" }); {
		case err != nil:
			return 0, err
		case s.ReadOnly:
			return 0, errors.New(s.Reason)
		case began.IsZero() && busy:
			began = time.Now()
		case began.IsZero() && time.Since(start) > 10*time.Second:
			return 0, errors.New("no refresh was seen: give a larger -tb")
		case !began.IsZero() && !busy:
			return time.Since(began), nil
		}
	}
	return 0, ctx.Err()
}

// watch plays a movie over and over, from the disk each time.
func (r *rig) watch(ctx context.Context, movie int, stalls *atomic.Int64) (err error) {
	for err == nil && ctx.Err() == nil {
		err = errors.Join(evict(r.moviePath(movie)), r.play(ctx, movie, stalls))
	}
	return err
}

// play starts once it has half a second, and reads at most ownBuffer ahead.
func (r *rig) play(ctx context.Context, movie int, stalls *atomic.Int64) error {
	f, err := os.Open(r.moviePath(movie))
	if err != nil {
		return err
	}
	defer f.Close()
	var start time.Time
	buffer := make([]byte, readBytes)
	for at := int64(0); at < movieBytes; at += readBytes {
		due := start.Add(time.Duration(at) * time.Second / viewerRate)
		if !pause(ctx, time.Until(due.Add(-ownBuffer))) {
			return nil
		}
		if _, err := f.ReadAt(buffer, at); err != nil {
			return err
		}
		switch late := time.Since(due); {
		case !emudisk.IsPattern(buffer, movie, at):
			return fmt.Errorf("%s has the wrong bytes near offset %d", f.Name(), at)
		case at < viewerRate/2:
			start = time.Now()
		case late > 0:
			stalls.Add(1)
			start = start.Add(late)
		}
	}
	return nil
}

func writeAndSync(path string) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = f.WriteString("a note")
	return errors.Join(err, f.Sync(), f.Close())
}
