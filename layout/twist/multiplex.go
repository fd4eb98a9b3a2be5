package twist

import (
	"math"
	"slices"
	"time"

	"reelfs/layout/geometry"
)

const (
	// maxJobs bounds the searches for a multiplexing degree.
	maxJobs = 64
	// A tuple of fewer units has nothing to twist.
	minTupleUnits = 4
	// For an unknown number of jobs, a round is at most this part of the
	// movie, since a newcomer may wait that long.
	minRounds = 4
)

// turns is one job's share of a drive. The zero value is all of it.
type turns struct {
	bytes int64
	// gap is the time from the end of a turn to the first byte of the next.
	gap time.Duration
}

func (t turns) over(read int64) bool { return t.bytes > 0 && read >= t.bytes }

// shared returns the turns among jobs that each read at most longest bytes.
func shared(d Drive, jobs int, turn, longest int64) turns {
	return turns{turn, d.Switch + time.Duration(jobs-1)*(d.Switch+d.Rate.Time(longest))}
}

// shortestTuple is the least playing time t*d of a tuple, in seconds, that
// lasts through a round of jobs < r.
func shortestTuple(r float64, change time.Duration, jobs int) float64 {
	return change.Seconds() * float64(jobs) * r / (r - float64(jobs))
}

// multiplex splits the wanted units into tuples for as many of the drive's jobs
// as it can without delivering fewer units in time than a lone job gets. It
// returns nil if the drive cannot be shared, or need not be.
func (m *movie) multiplex(wanted []int, alone int, d Drive, lead time.Duration) [][]int {
	if d.Drives == 0 || m.rate <= 0 {
		return nil
	}
	r := float64(d.Rate / m.rate)
	jobs, limit := min(d.Jobs, int(math.Ceil(r))-1), m.bytes(wanted)/2
	if d.Jobs == 0 {
		// Past r/2 jobs, a round grows much faster than their number.
		jobs, limit = int(r/2), m.bytes(wanted)/minRounds
	}
	// A turn overruns by up to a unit, which costs the others like a switch.
	change := d.Switch + d.Rate.Time(m.largest)
	for jobs = min(jobs, maxJobs); jobs > 1; jobs-- {
		turn := max(shortestTuple(r, change, jobs)*float64(m.rate), minTupleUnits*float64(m.largest))
		// Longer turns carry a variable bit rate over its peaks.
		for ; turn <= float64(limit); turn *= 1.25 {
			tuples := m.timely(wanted, d, lead, shared(d, jobs, int64(turn), int64(turn)+m.largest))
			if len(slices.Concat(tuples...)) >= alone {
				return tuples
			}
		}
	}
	return nil
}

// organise returns the (t, r) organisation: each tuple twisted by itself. A
// tuple's last unit stays last, so that a turn that is counted in bytes ends
// with it whatever the sizes.
func (m *movie) organise(tuples [][]int, rate geometry.Rate) (order []int) {
	for _, tuple := range tuples {
		last := len(tuple) - 1
		order = append(append(order, m.twist(tuple[:last], rate)...), tuple[last])
	}
	return order
}

// shape is what an order shows of the arrangement that made it.
type shape struct {
	// prompt marks, by unit, those that were placed to arrive as they are due.
	prompt  []bool
	twisted bool
	// turn is the size of the smallest whole tuple, or zero without tuples.
	turn int64
}

// shapeOf finds the tuples again. They cannot be worked out anew from the
// drive, whose measured rate has changed since.
func (m *movie) shapeOf(fetch []int) shape {
	s := shape{prompt: make([]bool, len(m.units))}
	// soonest[i] is the first to be played of fetch[i:].
	soonest := make([]int, len(fetch)+1)
	soonest[len(fetch)] = len(m.units)
	for i, u := range slices.Backward(fetch) {
		soonest[i] = min(soonest[i+1], m.rank[u])
	}
	var read int64
	furthest, closing := -1, false
	for i, u := range fetch {
		read += m.units[u].Size
		furthest = max(furthest, m.rank[u])
		switch {
		case closing: // a tuple's last unit
			if i < len(fetch)-1 && (s.turn == 0 || read < s.turn) {
				s.turn = read
			}
			read, closing = 0, false
		case m.rank[u] < furthest && furthest < soonest[i+1]: // the end of a twist
			s.twisted, closing = true, true
		default:
			s.prompt[u] = m.rank[u] == soonest[i]
		}
	}
	return s
}

// longestTurn returns the most that is read in one turn.
func (m *movie) longestTurn(fetch []int, turn int64) (longest int64) {
	var read int64
	for _, u := range fetch {
		read += m.units[u].Size
		if longest = max(longest, read); read >= turn {
			read = 0
		}
	}
	return longest
}
