package main

import (
	"context"
	"log"
	"time"

	"golang.org/x/sync/errgroup"

	"reelfs/layout/geometry"
)

// plan is what one trial plays.
type plan struct {
	scenario  string
	rate      geometry.Rate
	viewers   int
	choice    choice
	readAhead size
	// abort ends the trial at the first stall.
	abort bool
	// prepare, if set, may give the viewers more to do. It is called before they arrive.
	prepare func(*show)
	// beside, if set, runs from the first arrival, and returns when ctx ends.
	beside func(context.Context, *show) error
}

// show is a trial under way.
type show struct {
	plan
	lib     library
	seating *seating
	crowd   []*viewer
	// All have arrived at full.
	begin, full, end time.Time
	stop             context.CancelFunc
	// result's Copies and Player are beside's to fill in.
	result trial
}

func (s *show) stalled() {
	if s.abort {
		s.stop()
	}
}

// try plays one trial from cold caches, and adds it to the report.
func (b *bench) try(ctx context.Context, p plan) (trial, error) {
	s := &show{plan: p, lib: b.lib}
	s.seating = newSeating(b.lib, p.choice, p.rate.Bytes(b.arrival+b.play+ownBuffer+chunkTime))
	seats, err := s.seating.take(p.viewers)
	if err != nil {
		return trial{}, err
	}
	for _, seat := range seats {
		v := &viewer{show: s, seat: seat}
		defer v.close()
		s.crowd = append(s.crowd, v)
	}
	readAhead, err := b.fs.reset(ctx, p.rate, p.readAhead)
	if err != nil {
		return trial{}, err
	}
	s.result = trial{
		Scenario: p.scenario, Filesystem: b.fs.name(), ReadAhead: readAhead, DefaultReadAhead: p.readAhead == 0,
		Mbits: float64(p.rate / geometry.Mbps), Viewers: p.viewers, Choice: p.choice,
	}
	b.rig.setTimed(true)
	defer b.rig.setTimed(false)
	if err := b.perform(ctx, s); err != nil {
		return trial{}, err
	}
	s.result.count(s.crowd)
	b.report.Trials = append(b.report.Trials, s.result)
	log.Print(s.result)
	return s.result, nil
}

func (b *bench) perform(outer context.Context, s *show) error {
	s.begin = time.Now()
	s.full, s.end = s.begin.Add(b.arrival), s.begin.Add(b.arrival+b.play)
	if s.prepare != nil {
		s.prepare(s)
	}
	ctx, stop := context.WithDeadline(outer, s.end)
	defer stop()
	s.stop = stop
	group, ctx := errgroup.WithContext(ctx)
	for i, v := range s.crowd {
		group.Go(func() error {
			if !sleepUntil(ctx, s.begin.Add(b.arrival*time.Duration(i)/time.Duration(s.viewers))) {
				return nil
			}
			return v.watch(ctx)
		})
	}
	if s.beside != nil {
		group.Go(func() error { return s.beside(ctx, s) })
	}
	// The books are closed at once: a starved viewer's last read may take long.
	group.Go(func() error {
		arrived, before := sleepUntil(ctx, s.full), b.rig.stats()
		<-ctx.Done()
		s.result.Seconds = time.Since(s.begin).Seconds()
		if after := b.rig.stats(); arrived && after.Requests > before.Requests {
			s.result.DiskBusy = min(float64(after.Busy-before.Busy)/float64(time.Since(s.full))/float64(b.dataDisks()), 1)
			s.result.DiskLag = (after.Lag - before.Lag).Seconds() / float64(after.Requests-before.Requests)
		}
		b.rig.setTimed(false)
		status, err := b.fs.status()
		s.result.note(status, s.crowd)
		return err
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return outer.Err()
}
