package layout

import (
	"sort"
	"time"

	"reelfs/layout/geometry"
)

// Timeline says when each byte of a movie is due. The zero value knows nothing.
type Timeline struct {
	rate geometry.Rate
	// due holds the bytes due by the end of each second. Past its end, and
	// without it, bytes are due at rate.
	due []int64
}

// Constant returns the timeline of a movie with a constant bit rate.
func Constant(rate geometry.Rate) Timeline { return Timeline{rate: rate} }

// Variable returns the timeline in which due[s] bytes are due by the end of
// second s. The list never falls, and is not copied.
func Variable(due []int64) Timeline {
	if len(due) == 0 {
		return Timeline{}
	}
	return Timeline{rate: geometry.Rate(due[len(due)-1]) / geometry.Rate(len(due)), due: due}
}

// Known reports whether the timeline says anything.
func (t Timeline) Known() bool { return t.rate > 0 }

// Rate returns the movie's mean rate.
func (t Timeline) Rate() geometry.Rate { return t.rate }

// never stands for any time beyond what a viewer will wait for, and leaves
// room for sums.
const never = 50 * 365 * 24 * time.Hour

// second returns the bytes due before second s, and the rate during it.
func (t Timeline) second(s int) (before int64, rate geometry.Rate) {
	if s > 0 {
		before = t.due[s-1]
	}
	if s == len(t.due) {
		return before, t.rate
	}
	return before, geometry.Rate(t.due[s] - before)
}

// Due returns the playing time at which the byte at offset is needed.
func (t Timeline) Due(offset int64) time.Duration {
	offset = max(offset, 0)
	s := sort.Search(len(t.due), func(s int) bool { return t.due[s] > offset })
	before, rate := t.second(s)
	return time.Duration(min((float64(s)+float64(offset-before)/float64(rate))*float64(time.Second), float64(never)))
}

// Played returns how many bytes are due by a playing time.
func (t Timeline) Played(at time.Duration) int64 {
	at = max(at, 0)
	s := min(int(at/time.Second), len(t.due))
	before, rate := t.second(s)
	return before + rate.Bytes(at-time.Duration(s)*time.Second)
}

// Rounds cuts a file into stretches of equal playing time, to the nearest block.
func (t Timeline) Rounds(size int64, round time.Duration, block int64) []Span {
	var spans []Span
	for from, end := int64(0), RoundUp(size, block); from < end; {
		// Counting on from where a round really began skips the rounds in which nothing is due.
		next := (t.Due(from+block/2)/round + 1) * round
		to := min(max((t.Played(next)+block/2)/block*block, from+block), end)
		spans, from = append(spans, Span{from, to}), to
	}
	return spans
}
