package main

import (
	"context"
	"math"
	"slices"

	"reelfs/layout/geometry"
)

const usualReadAhead size = 4 * mib

var readAheadLadder = []size{1 * mib, 2 * mib, 4 * mib, 8 * mib, 16 * mib}

// capacity is the most viewers that held.
type capacity struct {
	// The trial is one of those at that count, with the worst figures of them all.
	trial
	// FailsAt is the smallest count that was seen to fail.
	FailsAt int      `json:"fails_at"`
	Choices []choice `json:"choices"`
}

type guessKey struct {
	rate  geometry.Rate
	tuned bool
}

type guess struct {
	viewers   int
	readAhead size
}

func (b *bench) capacity(ctx context.Context) error {
	for i, rate := range b.rates {
		var err error
		switch {
		case len(b.viewers) > 0:
			err = b.tryEach(ctx, plan{scenario: "capacity", rate: rate}, 0, b.worstFirst())
		case b.fs.name() == reelfsName:
			err = b.search(ctx, rate, []size{0})
		case len(b.readAheads) > 0:
			err = b.search(ctx, rate, b.readAheads)
		default:
			if i == 0 || b.thorough {
				err = b.search(ctx, rate, []size{0})
			}
			if err == nil {
				err = b.search(ctx, rate, readAheadLadder)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// worstFirst puts first the choice that is likeliest to fail. The first movies
// have the longest seeks on reelfs, and the last the slowest zones on a peer.
func (b *bench) worstFirst() []choice {
	switch {
	case len(b.choices) > 0:
		return b.choices
	case b.fs.name() == reelfsName:
		return []choice{first, mixed, last}
	}
	return []choice{last, mixed, first}
}

// firstGuess scales what hdd-7200 holds at 20 Mbit/s. Lower rates lose more to seeks.
func (b *bench) firstGuess(key guessKey) guess {
	viewers, exponent := 70.0, 0.834
	if b.fs.name() != reelfsName {
		if g, ok := b.found[key]; ok {
			return g
		}
		viewers, exponent = 26, 1
		if key.tuned {
			viewers, exponent = 46, 0.92
		}
	}
	if b.rig.meanRate > 0 {
		viewers *= float64(b.rig.meanRate / (195 * geometry.MBps))
	}
	return guess{int(math.Round(viewers * math.Pow(float64(20*geometry.Mbps/key.rate), exponent))), usualReadAhead}
}

// search finds the most viewers at the best of some read-aheads, and reports them.
func (b *bench) search(ctx context.Context, rate geometry.Rate, ladder []size) error {
	mark, choices := len(b.report.Trials), b.worstFirst()
	holds := func(readAhead size, c choice) func(int) (bool, error) {
		return func(n int) (bool, error) {
			t, err := b.try(ctx, plan{scenario: "capacity", rate: rate, viewers: n, choice: c, readAhead: readAhead, abort: true})
			return err == nil && t.holds(), err
		}
	}
	key := guessKey{rate, slices.Max(ladder) > 0}
	g := b.firstGuess(key)
	start := max(slices.Index(ladder, g.readAhead), 0)
	best := ladder[start]
	held, failed, err := most(0, g.viewers, holds(best, choices[0]))
	// Another read-ahead matters only if it holds what the best so far could
	// not. The climb stops at one that does not, unless all were asked for.
	for _, direction := range []int{1, -1} {
		for i := start + direction; err == nil && i >= 0 && i < len(ladder); i += direction {
			var n, limit int
			if n, limit, err = most(held, failed, holds(ladder[i], choices[0])); n > held {
				best, held, failed = ladder[i], n, limit
			} else if !b.thorough && len(b.readAheads) == 0 {
				break
			}
		}
	}
	if err != nil {
		return err
	}
	if b.fs.name() != reelfsName {
		b.found[key] = guess{held, best}
		// More choices can only lower a count, so leaving them out favours the peer.
		if !b.thorough && len(b.choices) == 0 {
			choices = choices[:1]
		}
	}
	var ways []func(int) (bool, error)
	for _, c := range choices[1:] {
		ways = append(ways, holds(best, c))
	}
	if held, failed, err = confirm(held, failed, ways...); err != nil {
		return err
	}
	trials := slices.DeleteFunc(slices.Clone(b.report.Trials[mark:]), func(t trial) bool {
		return t.DefaultReadAhead != (best == 0) || best != 0 && t.ReadAhead != best
	})
	b.report.Capacities = append(b.report.Capacities, capacity{worstAt(held, trials), failed, choices})
	return nil
}

// worstAt merges the trials that held with n viewers.
func worstAt(n int, trials []trial) trial {
	t := trials[0]
	worst := trial{
		Scenario: t.Scenario, Filesystem: t.Filesystem, ReadAhead: t.ReadAhead,
		DefaultReadAhead: t.DefaultReadAhead, Mbits: t.Mbits, Viewers: n,
	}
	for _, t := range trials {
		if t.Viewers != n || !t.holds() {
			continue
		}
		worst.Starts = waits{n, max(worst.Starts.P95, t.Starts.P95), max(worst.Starts.Slowest, t.Starts.Slowest)}
		if p, q := t.Reelfs, worst.Reelfs; q == nil {
			worst.Reelfs = p
		} else {
			worst.Reelfs = &promises{min(p.Guaranteed, q.Guaranteed), max(p.LateReads, q.LateReads), max(p.Slowdown, q.Slowdown)}
		}
	}
	return worst
}
