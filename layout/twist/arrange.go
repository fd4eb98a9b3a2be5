package twist

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"reelfs/layout/geometry"
)

// margin is the share of the measured rate that an arrangement relies on. It
// raises the direct share at r = 2 from 50% to 52.6%.
const margin = 0.95

// Arrangement is how a movie is archived.
type Arrangement struct {
	// Order lists every unit, the kept ones last.
	Order []int
	// Keep marks, by unit, those that stay on disk at eviction.
	Keep []bool
}

// Arrange orders a movie's units for a store. Beyond the resident ones, it
// keeps on disk those that the store cannot deliver in time: a head that covers
// the switch, and the strip's complement if the store is the slower. Without a
// rate, it leaves the units in playing order.
func Arrange(units []Unit, resident []bool, d Drive) Arrangement {
	m := newMovie(units)
	d.Rate *= margin
	// One unit's lead absorbs jitter, and a switch that takes a little longer.
	return m.arrange(marks(resident, len(units)), d, m.step)
}

func (m *movie) arrange(resident []bool, d Drive, lead time.Duration) Arrangement {
	wanted := without(m.playing, resident)
	order := wanted
	if d.Rate > 0 {
		timely := slices.Concat(m.timely(wanted, d, lead, turns{})...)
		if tuples := m.multiplex(wanted, len(timely), d, lead); tuples != nil {
			order = m.organise(tuples, d.Rate)
		} else {
			order = m.twist(timely, d.Rate)
		}
	}
	keep := slices.Repeat([]bool{true}, len(m.units))
	for _, u := range order {
		keep[u] = false
	}
	for u, kept := range keep {
		if kept {
			order = append(order, u)
		}
	}
	return Arrangement{Order: order, Keep: keep}
}

// timely returns, turn by turn, the wanted units that arrive lead before they
// are due when the others are left out. With r < 1 that is the strip.
func (m *movie) timely(wanted []int, d Drive, lead time.Duration, t turns) [][]int {
	tuples := [][]int{nil}
	start, read := d.Switch+lead, int64(0)
	for _, u := range wanted {
		if start+d.Rate.Time(read+m.units[u].Size) > m.units[u].Due {
			continue
		}
		last := len(tuples) - 1
		tuples[last] = append(tuples[last], u)
		if read += m.units[u].Size; t.over(read) {
			start, read = start+d.Rate.Time(read)+t.gap, 0
			tuples = append(tuples, nil)
		}
	}
	return slices.DeleteFunc(tuples, func(tuple []int) bool { return len(tuple) == 0 })
}

// twist reorders units that are in playing order. Those that fall due during
// the read each come as late as they can, and the rest fill the room between
// them, largest first (Algorithm 9). Room that no filler fits passes to the
// next gap, so the object has no holes. The first unit that is due after the
// read comes last, which lets Choose tell the two kinds apart.
//
// If a read of the list keeps up at this rate or more, so does one of the result.
func (m *movie) twist(list []int, rate geometry.Rate) []int {
	// latest is the furthest place at which each unit may end, in a read that
	// starts at the last moment.
	latest := make([]int64, len(list))
	var total, ahead int64
	for i, u := range list {
		total += m.units[u].Size
		latest[i] = rate.Bytes(m.units[u].Due - m.units[list[0]].Due)
		ahead = max(ahead, total-latest[i])
	}
	direct := sort.Search(len(list), func(i int) bool { return latest[i]+ahead >= total })
	if direct == len(list) {
		return list
	}
	for i := direct - 1; i >= 0; i-- {
		latest[i] = min(latest[i], latest[i+1]-m.units[list[i+1]].Size)
	}
	fillers := slices.Clone(list[direct+1:])
	slices.SortStableFunc(fillers, func(a, b int) int { return cmp.Compare(m.units[b].Size, m.units[a].Size) })
	order := make([]int, 0, len(list))
	var at int64
	for i, u := range list[:direct] {
		at += m.units[u].Size
		for {
			room := latest[i] + ahead - at
			f := sort.Search(len(fillers), func(f int) bool { return m.units[fillers[f]].Size <= room })
			if f == len(fillers) {
				break
			}
			order, at = append(order, fillers[f]), at+m.units[fillers[f]].Size
			fillers = slices.Delete(fillers, f, f+1)
		}
		order = append(order, u)
	}
	return append(append(order, fillers...), list[direct])
}
