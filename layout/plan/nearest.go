package plan

import (
	"math"
	"sort"
	"time"
)

// Limit is what keeps a goal from being met.
type Limit string

// The limits.
const (
	Bandwidth Limit = "bandwidth"
	Space     Limit = "space"
	Latency   Limit = "latency"
	// Memory is a mount's limit; the model has none.
	Memory Limit = "memory"
)

// Shortfall explains a goal that cannot be met.
type Shortfall struct {
	Limit Limit
	// Nearest holds goals that can be met. Each gives way on one thing, if that
	// is enough. It is empty if the disk cannot feed even one viewer.
	Nearest []Goal
}

// Explain finds which limit binds for a goal that Solve cannot meet.
func (m *Model) Explain(s Search) Shortfall {
	solve := func(g Goal) (Config, bool) {
		other := *m
		other.Goal = g
		return other.Solve(s)
	}
	can := func(g Goal) bool {
		_, ok := solve(g)
		return ok
	}
	patient := m.Goal
	patient.Latency = 0
	bare := patient
	bare.WorkingSet = 0

	out := Shortfall{Limit: Bandwidth}
	if g, ok := fewerStreams(m.Goal, can); ok {
		out.Nearest = append(out.Nearest, g)
	}
	if c, ok := solve(patient); ok {
		out.Limit = Latency
		out.Nearest = append(out.Nearest, longerWait(m.Goal, c.Latency, can))
	} else if can(bare) {
		out.Limit = Space
	}
	if g, ok := smallerSet(m.Goal, int64(m.disk.End()), can); ok {
		out.Nearest = append(out.Nearest, g)
	}
	if len(out.Nearest) > 0 {
		return out
	}
	// No one concession is enough. Keep as many viewers as any wait and any space allow.
	if g, ok := fewerStreams(bare, can); ok {
		g.WorkingSet = m.WorkingSet
		g, _ = smallerSet(g, int64(m.disk.End()), can)
		if c, ok := solve(g); ok && m.Latency > 0 {
			g.Latency = m.Latency
			g = longerWait(g, c.Latency, can)
		}
		out.Nearest = []Goal{g}
	}
	return out
}

// largest returns the largest n up to most that passes, or -1. The result has
// always been tried, so it passes even where whole blocks make the test uneven.
func largest(most int, passes func(n int) bool) int {
	return sort.Search(most+1, func(n int) bool { return !passes(n) }) - 1
}

func fewerStreams(g Goal, can func(Goal) bool) (Goal, bool) {
	with := func(n int) Goal { h := g; h.Streams = n + 1; return h }
	n := largest(g.Streams-1, func(n int) bool { return can(with(n)) })
	return with(n), n >= 0
}

// smallerSet goes by round steps of a thousandth to a hundredth of the disk.
func smallerSet(g Goal, disk int64, can func(Goal) bool) (Goal, bool) {
	if can(g) {
		return g, true
	}
	step := max(int64(math.Pow(10, math.Floor(math.Log10(float64(disk)))-2)), 1)
	with := func(n int) Goal { h := g; h.WorkingSet = int64(n) * step; return h }
	n := largest(int(min(g.WorkingSet, disk)/step), func(n int) bool { return can(with(n)) })
	return with(max(n, 0)), n > 0
}

// longerWait goes by hundredths of a second, down from a latency that is enough.
func longerWait(g Goal, enough time.Duration, can func(Goal) bool) Goal {
	const step = 10 * time.Millisecond
	top := max(enough.Truncate(step)+step, g.Latency)
	with := func(n int) Goal { h := g; h.Latency = top - time.Duration(n)*step; return h }
	return with(max(largest(int((top-g.Latency)/step), func(n int) bool { return can(with(n)) }), 0))
}
