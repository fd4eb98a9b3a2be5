package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"reelfs/hack/internal/emudisk"
	"reelfs/scheduler"
)

const (
	blockBytes = 128 << 10
	promise    = 5 * time.Second
	delayRun   = 10 * time.Second
	markEvery  = 170 * time.Millisecond
)

// marks times blocks from their write until their checksum is in the database,
// which a commit reaches last.
type marks struct {
	mu      sync.Mutex
	waiting map[uint32]time.Time
	delays  []time.Duration
}

// write writes a block that is like no other.
func (m *marks) write(to func([]byte) error, length int) error {
	block := make([]byte, length)
	rand.Read(block[:16]) // never fails
	err := to(block)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting[scheduler.Checksum(block)] = time.Now()
	return err
}

// look returns the age of the oldest mark that the database lacks, or zero.
func (m *marks) look(database []byte) (oldest time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for sum, since := range m.waiting {
		if bytes.Contains(database, binary.LittleEndian.AppendUint32(nil, sum)) {
			m.delays = append(m.delays, time.Since(since))
			delete(m.waiting, sum)
		} else {
			oldest = max(oldest, time.Since(since))
		}
	}
	return oldest
}

func (b *bench) measureDelays(ctx context.Context) error {
	fmt.Printf("From an unsynced write until it is durable, on an emulated disk\n%-36s %10s %10s\n", "", "median (s)", "worst (s)")
	return b.withRig(ctx, 1e12, func(r *rig) error {
		return r.mount(func(int) error {
			if err := r.copyInMovies(ctx); err != nil {
				return err
			}
			r.disk.SetTimed(true)
			for _, l := range []load{
				{name: "Idle"},
				{name: "Under cp", copying: true},
				{name: fmt.Sprintf("Under cp, %d watching", b.viewers), copying: true, viewers: b.viewers, headStart: 3 * arrivals},
				{name: fmt.Sprintf("Under cp, %d arriving", b.viewers), copying: true, viewers: b.viewers},
			} {
				small, copied, err := r.delaysUnder(ctx, l)
				if err != nil {
					return err
				}
				if b.printDelays(l.name+": small files", small); l.copying {
					b.printDelays(l.name+": the copy", copied)
				}
			}
			return nil
		})
	})
}

func (b *bench) printDelays(name string, delays []time.Duration) {
	worst := slices.Max(delays)
	fmt.Printf("%-36s %10.2f %10.2f  %s\n", name, median(delays).Seconds(), worst.Seconds(), b.verdict(worst < promise))
}

// load is what else the disk does.
type load struct {
	name    string
	copying bool
	viewers int
	// headStart is how long the viewers have the disk to themselves.
	headStart time.Duration
}

// delaysUnder marks small files, and blocks of the copy.
func (r *rig) delaysUnder(parent context.Context, l load) (small, copied []time.Duration, err error) {
	ctx, stop := context.WithCancel(parent)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	m, inCopy := &marks{waiting: map[uint32]time.Time{}}, &marks{waiting: map[uint32]time.Time{}}
	for i := range l.viewers {
		group.Go(func() error {
			pause(ctx, arrivals*time.Duration(i)/time.Duration(l.viewers))
			return r.watch(ctx, i, new(atomic.Int64))
		})
	}
	pause(ctx, l.headStart)
	end := time.Now().Add(delayRun)
	if l.copying {
		group.Go(func() error { return r.copyMarked(ctx, inCopy, end) })
	}
	group.Go(func() error {
		for pause(ctx, markEvery) && time.Now().Before(end) {
			if err := m.write(func(p []byte) error { return os.WriteFile(r.Path("mount", rand.Text()), p, 0o644) }, 5000); err != nil {
				return err
			}
		}
		return nil
	})
	group.Go(func() error {
		defer stop()
		for pause(ctx, 50*time.Millisecond) {
			data, err := os.ReadFile(r.database)
			if oldest := max(m.look(data), inCopy.look(data)); oldest > time.Minute {
				return errors.New("a write is not durable after a minute")
			} else if err != nil || oldest == 0 && time.Now().After(end) {
				return err
			}
		}
		return nil
	})
	err = group.Wait()
	return m.delays, inCopy.delays, errors.Join(err, parent.Err())
}

// copyMarked writes as fast as it can until ctx ends, with marks until end.
func (r *rig) copyMarked(ctx context.Context, m *marks, end time.Time) error {
	f, err := os.Create(r.Path("mount", "copy"))
	if err != nil {
		return err
	}
	write := func(p []byte) error {
		_, err := f.Write(p)
		return err
	}
	plain := make([]byte, mib)
	emudisk.Pattern(plain, 0, 0)
	for marked := time.Now(); err == nil && ctx.Err() == nil; {
		if time.Since(marked) > markEvery && time.Now().Before(end) {
			marked, err = time.Now(), m.write(write, blockBytes)
		} else {
			err = write(plain)
		}
	}
	return errors.Join(err, f.Close(), os.Remove(f.Name()))
}
