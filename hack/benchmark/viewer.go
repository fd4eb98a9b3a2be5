package main

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/emudisk"
)

// viewer is a player. It reads one chunk at a time, and checks what it gets.
type viewer struct {
	show *show
	seat seat
	// jump, if set, is where it goes at jumpAt: a seek in its movie, or a start of another.
	jump   *seat
	jumpAt time.Time
	// guaranteedSince is nil unless the latest status showed a guarantee.
	guaranteedSince atomic.Pointer[time.Time]

	file *os.File
	// waits holds the time to the first half second of video: at arrival, then after the jump.
	waits []time.Duration
	// waiting means that the show ended before that half second had come.
	waiting bool
	// broken counts the stalls under a guarantee.
	stalls, broken int
}

// watch plays until ctx ends, and leaves the file open.
func (v *viewer) watch(ctx context.Context) error {
	if v.jump == nil {
		return v.play(ctx, v.seat, time.Time{})
	}
	if err := v.play(ctx, v.seat, v.jumpAt); err != nil || ctx.Err() != nil {
		return err
	}
	if v.jump.movie != v.seat.movie {
		v.close()
	}
	return v.play(ctx, *v.jump, time.Time{})
}

// play starts at a seat, and goes on until the time given, if any.
func (v *viewer) play(ctx context.Context, s seat, until time.Time) error {
	asked, p := time.Now(), playback{rate: v.show.rate}
	if err := v.open(s.movie); err != nil {
		return err
	}
	v.waiting = true
	defer func() {
		if v.waiting {
			v.waits = append(v.waits, time.Since(asked))
		}
	}()
	buffer := make([]byte, p.chunk())
	for ctx.Err() == nil {
		if p.playing() && (!sleepUntil(ctx, p.due().Add(-ownBuffer)) || !until.IsZero() && time.Now().After(until)) {
			break
		}
		at, chunk, due := s.from+p.got, buffer[:p.chunk()], p.due()
		promised := v.guaranteedBy(due)
		if _, err := v.file.ReadAt(chunk, at); err != nil {
			return err
		}
		now := time.Now()
		if !emudisk.IsPattern(chunk, s.movie, at) {
			return fmt.Errorf("%s has the wrong bytes near offset %d", v.file.Name(), at)
		}
		if p.receive(now) && due.Before(v.show.end) {
			v.stalls++
			if promised || v.guaranteedBy(due) {
				v.broken++
			}
			v.show.stalled()
		}
		if v.waiting && p.playing() && now.Before(v.show.end) {
			v.waits, v.waiting = append(v.waits, now.Sub(asked)), false
		}
	}
	return nil
}

func (v *viewer) guaranteedBy(t time.Time) bool {
	since := v.guaranteedSince.Load()
	return since != nil && since.Before(t)
}

// open avoids os.Open, which would send the filesystem a poll that no player does.
func (v *viewer) open(movie int) error {
	for v.file == nil {
		path := v.show.lib.path(movie)
		switch fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err {
		case nil:
			v.file = os.NewFile(uintptr(fd), path)
		case unix.EINTR:
		default:
			return &os.PathError{Op: "open", Path: path, Err: err}
		}
	}
	return nil
}

func (v *viewer) close() {
	if v.file != nil {
		v.file.Close()
		v.file = nil
	}
}
