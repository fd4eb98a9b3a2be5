package scheduler

import (
	"math"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// peakDeviations is how far above its mean the sum of many viewers' memory
// comes in the worst of a movie's thousands of slots.
const peakDeviations = 3

// Room estimates how many more viewers could be guaranteed, each of a movie of
// this constant rate that lies like sample. They are taken to come one by one:
// a crowd must also wait for the disk to read ahead for it.
func (s *Scheduler) Room(sample layout.Extents, rate geometry.Rate) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	timeline := layout.Constant(rate)
	cost := s.cost(sample, timeline)
	if cost == 0 {
		return 0
	}
	byTime := (maxPromise - s.promised - s.awaited) / cost
	return int(max(min(byTime, s.roomInMemory(sample, timeline)), 0))
}

// roomInMemory cannot just divide what the ledger's peak leaves: that peak
// includes read-ahead, which gives way as viewers come.
func (s *Scheduler) roomInMemory(sample layout.Extents, timeline layout.Timeline) float64 {
	limit := float64(min(s.share(admitShare), s.bookable()-s.overdue))
	mean, deviation := s.holding(sample, timeline)
	if mean == 0 || float64(s.ledger.peak)+mean > limit {
		return 0
	}
	// Those who are in count by the size of their visits: in the mean as
	// weights, and in the variance as their squares.
	var weights, squares float64
	visit := s.tuning.visitTime(timeline.Rate(), time.Hour)
	for _, st := range s.streams {
		if st.placed || st.inLine {
			w := float64(s.tuning.visitTime(st.pace().Rate(), time.Hour)) / float64(visit)
			weights, squares = weights+w, squares+w*w
		}
	}
	// This solves (n+weights)*mean + spread*√(n+squares) = limit for the root.
	spread, left := peakDeviations*deviation, max(limit-(weights-squares)*mean, 0)
	root := (math.Sqrt(spread*spread+4*mean*left) - spread) / (2 * mean)
	// The ledger itself has room for one.
	return max(root*root-squares, 1)
}

// holding plans a booking for a viewer who has settled in, and returns the mean
// and the standard deviation of the pages that it holds.
func (s *Scheduler) holding(extents layout.Extents, timeline layout.Timeline) (mean, deviation float64) {
	now := s.ledger.start(s.ledger.head)
	viewer := &stream{s: s, file: s.NewFile(0, extents), born: now - time.Hour}
	viewer.file.timeline = timeline
	b := s.plan(viewer, now, s.tuning.guard+s.tuning.slot)
	if b == nil || len(b.frees) == 0 {
		return 0, 0
	}
	taken := make([]int64, len(b.frees))
	for _, jobs := range b.jobs {
		for _, j := range jobs {
			taken[min(int(j.slot-b.firstSlot), len(taken)-1)] += j.pages
		}
	}
	var held, sum, squares float64
	for i, freed := range b.frees {
		held += float64(taken[i] - int64(freed))
		sum, squares = sum+held, squares+held*held
	}
	slots := float64(len(b.frees))
	mean = sum / slots
	return mean, math.Sqrt(max(squares/slots-mean*mean, 0))
}
