package layout

import (
	"sort"
	"time"

	"reelfs/layout/geometry"
)

// A pattern is a set of lanes across the disk, all cut into the same number of
// columns. A movie takes a slice from each lane in turn, in the same columns:
// that is one cycle. It takes its next cycle from the columns that follow, so
// its slices in one lane are neighbours and can be read in one visit.
type pattern struct {
	policy  Policy
	free    *freeMap
	lanes   []lane
	columns int
	// slice is the width of a full cycle, and narrowest the least that is
	// worth its seeks.
	slice, narrowest int
}

// lane gives the block boundary at which a column begins. It may fall as the
// column rises.
type lane func(column int) geometry.Offset

// run returns the space of columns [from, to).
func (l lane) run(from, to int) Run {
	a, b := l(from), l(to)
	return Run{Physical: min(a, b), Length: int64(max(a, b) - min(a, b))}
}

// columnsPerSlice is how finely a movie's last cycle can be fitted to its end.
const columnsPerSlice = 32

// timed builds a pattern whose lanes all take width to read.
func (s *Space) timed(policy Policy, width time.Duration) pattern {
	slowest, _ := s.disk.RateRange()
	column := max(s.Slice/columnsPerSlice, slowest.Time(s.Block))
	slice := max(1, int(s.Slice/column))
	return pattern{
		policy: policy, free: s.paired, columns: max(1, int(width/column)),
		slice: slice, narrowest: max(1, slice/4),
	}
}

// addLane adds the lane that runs from one point in reading time to another.
func (p *pattern) addLane(s *Space, from, to time.Duration) {
	step := float64(to-from) / float64(p.columns)
	p.lanes = append(p.lanes, func(column int) geometry.Offset {
		return s.edge(from + time.Duration(step*float64(column)))
	})
}

// capacity returns the bytes in columns [from, to).
func (p *pattern) capacity(from, to int) int64 {
	var n int64
	for _, l := range p.lanes {
		n += l.run(from, to).Length
	}
	return n
}

// freeIn returns the first stretch of at least width columns, from column
// start on, that is free in one lane.
func (p *pattern) freeIn(l lane, start, width int) (from, to int, ok bool) {
	runs, sign := p.free.After(l(start)), geometry.Offset(1)
	if l(p.columns) < l(0) {
		runs, sign = p.free.Before(l(start)), -1
	}
	for r := range runs {
		near, far := min(sign*r.From, sign*r.To), max(sign*r.From, sign*r.To)
		if near >= sign*l(p.columns) {
			break
		}
		from = max(start, sort.Search(p.columns+1, func(c int) bool { return sign*l(c) >= near }))
		to = sort.Search(p.columns+1, func(c int) bool { return sign*l(c) > far }) - 1
		if to-from >= width {
			return from, to, true
		}
	}
	return 0, 0, false
}

// find returns the first stretch of at least width columns, from column start
// on, that is free in all the lanes.
func (p *pattern) find(lanes []lane, start, width int) (from, to int, ok bool) {
	from, to = start, p.columns
	for i := 0; i < len(lanes); i++ {
		a, b, ok := p.freeIn(lanes[i], from, width)
		if !ok {
			return 0, 0, false
		}
		if a > from {
			from, to, i = a, p.columns, -1
			continue
		}
		to = min(to, b)
	}
	return from, to, true
}

// unfinished finds a cycle that an earlier movie ended in, and returns its
// unused slices. With many lanes they are too much space to leave unpaired.
func (p *pattern) unfinished() []Run {
	if len(p.lanes) <= 2 {
		return nil
	}
	last := len(p.lanes) - 1
	from, to, ok := p.find(p.lanes[last:], 0, p.narrowest)
	if !ok {
		return nil
	}
	to = min(to, from+p.slice)
	if next, _, ok := p.find(p.lanes, from, 1); ok && next < to {
		to = next
	}
	if to-from < p.narrowest {
		return nil
	}
	first := last
	for ; first > 0; first-- {
		if a, _, ok := p.freeIn(p.lanes[first-1], from, to-from); !ok || a != from {
			break
		}
	}
	var runs []Run
	for _, l := range p.lanes[first:] {
		runs = append(runs, l.run(from, to))
	}
	return runs
}

func (s *Space) pattern(policy Policy) pattern {
	switch policy {
	case LogicalTrack, LogicalTrackAlternating:
		return s.logicalTracks(policy)
	case Linear:
		return s.linear(Linear, s.paired, s.outer, s.inner)
	case FIXB, VARB:
		return s.zoned(policy)
	case NCTT:
		return s.landing()
	case Hot:
		return s.linear(Hot, s.hot, s.disk.TimeAt(s.regions[0].From), s.outer)
	default:
		return s.trackPairs()
	}
}
