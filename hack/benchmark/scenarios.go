package main

import (
	"context"
	"time"
)

// The audiences of the scenarios: a busy disk, and far more than it can feed.
const (
	busyCrowd     = 56
	overloadCrowd = 100
)

var scenarioNames = []string{"capacity", "seek", "copies", "overload", "idle", "mpv", "degraded"}

var scenarios = map[string]func(*bench, context.Context) error{
	"capacity": (*bench).capacity,
	"seek":     (*bench).seek,
	"copies":   (*bench).copies,
	"overload": (*bench).overload,
	"idle":     (*bench).idle,
	"mpv":      (*bench).mpv,
	"degraded": (*bench).degraded,
}

// tryEach plays a plan to the end for each count, choice and read-ahead that
// the flags name, or else for those given.
func (b *bench) tryEach(ctx context.Context, p plan, viewers int, choices []choice) error {
	for _, p.readAhead = range b.fixedReadAheads() {
		for _, p.viewers = range orElse(b.viewers, viewers) {
			for _, p.choice = range orElse(b.choices, choices...) {
				if _, err := b.try(ctx, p); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (b *bench) fixedReadAheads() []size {
	if b.fs.name() == reelfsName {
		return []size{0}
	}
	return orElse(b.readAheads, usualReadAhead)
}

func orElse[T comparable](given []T, otherwise ...T) []T {
	if len(given) > 0 {
		return given
	}
	return otherwise
}

// seek has each viewer in turn seek or change movie, so that the number playing stays the same.
func (b *bench) seek(ctx context.Context) error {
	return b.tryEach(ctx, plan{scenario: "seek", rate: b.rates[0], prepare: func(s *show) {
		// One jump a second, and three seconds for the last of them to start in.
		for i, v := range s.crowd[:min(len(s.crowd), max(int(b.play/time.Second)-3, 1))] {
			seeks := i%2 == 0
			if to, ok := s.seating.takeWhere(func(to seat) bool { return (to.movie == v.seat.movie) == seeks }); ok {
				v.jump, v.jumpAt = &to, s.full.Add(time.Duration(i+1)*time.Second)
			}
		}
	}}, busyCrowd, []choice{mixed})
}

// overload asks for too much, and follows who has a guarantee.
func (b *bench) overload(ctx context.Context) error {
	return b.tryEach(ctx, plan{scenario: "overload", rate: b.rates[0], beside: func(ctx context.Context, s *show) error {
		for sleepUntil(ctx, time.Now().Add(500*time.Millisecond)) {
			status, err := b.fs.status()
			if status == nil {
				return err
			}
			now := time.Now()
			for _, v := range s.crowd {
				if status.guarantees(v.seat) {
					v.guaranteedSince.CompareAndSwap(nil, &now)
				} else {
					v.guaranteedSince.Store(nil)
				}
			}
		}
		return nil
	}}, overloadCrowd, []choice{mixed})
}
