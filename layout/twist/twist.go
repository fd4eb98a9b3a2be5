// Package twist orders a movie for a slow sequential store, and plans how to
// play it from there with the least disk traffic. It does no I/O.
//
// The methods are those of "Continuous Data Block Placement in and Elevation
// from Tertiary Storage in Hierarchical Storage Servers". Throughout, r is the
// store's rate over the movie's.
package twist

import (
	"cmp"
	"slices"
	"time"

	"reelfs/layout/geometry"
)

// Unit is a stretch of a movie. A movie's units are listed in file order.
type Unit struct {
	Size int64
	// Due is when the whole unit is needed. It may repeat.
	Due time.Duration
}

// Drive describes a cold store.
type Drive struct {
	// Rate is zero if it is not known.
	Rate geometry.Rate
	// Switch is the wait for the first byte of another object.
	Switch time.Duration
	// Drives is zero if any number of reads can run at once.
	Drives int
	// Jobs is the most viewers to multiplex on a drive, or zero if not known.
	Jobs int
}

// Method is a way to play a movie from a cold store.
type Method string

// The methods.
const (
	Conventional Method = "conventional" // everything is staged
	Alternate    Method = "alternate"    // k of every floor(r) units wait in RAM
	APWAT        Method = "apwat"        // the first 1/r of the movie arrives as it is due
	Strip        Method = "strip"        // the store gives what it can, and the disk the rest
	Multiplexed  Method = "multiplexed"  // viewers take turns at a drive
)

// Plan says how to play one object. Its executor reads Fetch in order as fast
// as the store gives it, stages what is not Direct, and waits while Memory is
// full of Direct units. The viewer's clock starts when the read starts.
type Plan struct {
	Method Method
	// Fetch lists the units to read, in the object's order.
	Fetch []int
	// Direct marks, by unit, those that are played from RAM and never staged.
	Direct []bool
	// Turn, unless zero, passes the drive to the next job at the end of the
	// unit with which this many bytes have been read in the turn.
	Turn int64
	// Jobs is how many such viewers can share a drive, if there is a Turn.
	Jobs int
	// K is the k of Alternate Play.
	K int
	// Memory is the RAM for Direct units, from the start of a unit's read to
	// the end of its play.
	Memory int64
}

// movie is a list of units with what follows from it.
type movie struct {
	units []Unit
	// playing lists the units as they are due, and rank is its inverse.
	playing, rank []int
	// end is, by unit, when it has been played.
	end     []time.Duration
	largest int64
	// step is the mean time from one Due to the next.
	step time.Duration
	// rate is the mean, or zero if everything is due at once.
	rate geometry.Rate
}

func newMovie(units []Unit) *movie {
	n := len(units)
	m := &movie{units: units, playing: make([]int, n), rank: make([]int, n), end: make([]time.Duration, n)}
	for u := range units {
		m.playing[u] = u
		m.largest = max(m.largest, units[u].Size)
	}
	slices.SortStableFunc(m.playing, func(a, b int) int { return cmp.Compare(units[a].Due, units[b].Due) })
	var steps time.Duration
	for i, u := range m.playing {
		m.rank[u] = i
		if i > 0 && units[u].Due > units[m.playing[i-1]].Due {
			steps++
		}
	}
	if steps == 0 {
		return m
	}
	first, last := units[m.playing[0]].Due, units[m.playing[n-1]].Due
	m.step = (last - first) / steps
	m.rate = geometry.RateOf(m.bytes(m.playing), last-first+m.step)
	due, end := last, last+m.step
	for _, u := range slices.Backward(m.playing) {
		if units[u].Due < due {
			due, end = units[u].Due, due
		}
		m.end[u] = end
	}
	return m
}

func (m *movie) bytes(list []int) (total int64) {
	for _, u := range list {
		total += m.units[u].Size
	}
	return total
}

// marks returns a copy of a list of marks with one for each of n units.
func marks(list []bool, n int) []bool {
	all := make([]bool, n)
	copy(all, list)
	return all
}

func without(list []int, marked []bool) []int {
	return slices.DeleteFunc(slices.Clone(list), func(u int) bool { return marked[u] })
}
