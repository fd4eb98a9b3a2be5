package sim

import (
	"fmt"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Baseline is a placement that the NCTT paper compares with, and that no volume
// uses. Its third, Linear, is layout.Linear: movies are ranked as they are copied in.
type Baseline string

// The baselines.
const (
	// SH puts the most popular movies where the head passes most often, in the
	// middle of the stroke, and the others to either side in turn.
	SH Baseline = "sh"
	// CRT reads for a constant time in every round. A movie has blocks in every
	// zone, in proportion to its capacity, and a buffer covers the difference
	// between the order in which they are read and the rate at which they play.
	CRT Baseline = "crt"
)

// place lays one movie out.
func (w *world) place(m Movie) (layout.Extents, error) {
	switch {
	case w.Baseline == SH:
		return w.placeSH(m)
	case w.Baseline == CRT:
		return w.placeCRT(m)
	case w.Baseline != "":
		return nil, fmt.Errorf("unknown baseline %q", w.Baseline)
	case w.Policy == layout.NCTT:
		return w.space.PlaceNCTT(m.Size, m.Timeline, w.round(m), len(w.maps))
	}
	placer := w.space.NewPlacer(w.Policy, false)
	defer placer.Close()
	return placer.Place(0, m.Size, true)
}

func (w *world) round(m Movie) time.Duration {
	if w.Round > 0 {
		return w.Round
	}
	return w.sched.Round(m.Timeline.Rate())
}

func (w *world) placeSH(m Movie) (layout.Extents, error) {
	block, middle := geometry.Offset(w.Params.Block), w.Disk.OffsetAt(w.Disk.ReadingTime()/2)
	if w.outer == w.inner {
		w.outer, w.inner = middle/block*block, middle/block*block
	}
	var out layout.Extents
	for done := int64(0); done < m.Size; {
		left := layout.RoundUp(m.Size-done, w.Params.Block)
		e := layout.Extent{Offset: done}
		inward := int64(w.Disk.End()/block*block - w.inner)
		switch {
		case w.outer > 0 && (inward == 0 || w.Disk.Stroke(w.outer, middle) <= w.Disk.Stroke(middle, w.inner)):
			e.Length = min(left, int64(w.outer))
			w.outer = w.outer.Add(-e.Length)
			e.Physical = w.outer
		case inward > 0:
			e.Physical, e.Length = w.inner, min(left, inward)
			w.inner = e.End()
		default:
			return nil, layout.ErrFull
		}
		if err := w.space.Claim(e.Run); err != nil {
			return nil, err
		}
		e.Length = min(e.Length, m.Size-done)
		out, done = append(out, e), done+e.Length
	}
	return out, nil
}

// crtZones returns the zone read in each round, and the constant read time. The
// paper's orderings took days; this one takes, in each round, the smallest
// block left that keeps the viewer supplied.
func (w *world) crtZones(m Movie) (zones []int, read time.Duration) {
	round := w.round(m)
	rounds := int(m.Timeline.Due(m.Size)/round) + 1
	// A zone's share of the bytes is its share of the capacity, so its share
	// of equally long reads is its share of the reading time.
	left := make([]int, len(w.Disk.Zones))
	var rates geometry.Rate
	for i := range rounds {
		zone := w.Disk.ZoneAt(w.Disk.OffsetAt(time.Duration((float64(i) + 0.5) / float64(rounds) * float64(w.Disk.ReadingTime()))))
		left[zone]++
		rates += w.Disk.Zones[zone].Rate
	}
	read = rates.Time(m.Size)
	var supplied int64
	slowestFirst := w.space.Spaces[0].ZonesBySpeed()
	slices.Reverse(slowestFirst)
	for i := range rounds {
		need, pick := m.Timeline.Played(time.Duration(i+1)*round)-supplied, -1
		for _, zone := range slowestFirst {
			if left[zone] > 0 {
				if pick = zone; w.Disk.Zones[zone].Rate.Bytes(read) >= need {
					break
				}
			}
		}
		left[pick]--
		zones, supplied = append(zones, pick), supplied+w.Disk.Zones[pick].Rate.Bytes(read)
	}
	return zones, read
}

func (w *world) placeCRT(m Movie) (layout.Extents, error) {
	zones, read := w.crtZones(m)
	var out layout.Extents
	var from, supplied int64
	for i, zone := range zones {
		supplied += w.Disk.Zones[zone].Rate.Bytes(read)
		to := min(supplied/w.Params.Block*w.Params.Block, m.Size)
		if i == len(zones)-1 {
			to = m.Size
		}
		placed, err := w.space.PlaceInZone(0, zone, from, to-from, to-from, 0)
		if err != nil {
			return nil, err
		}
		out, from = append(out, placed...), to
	}
	return out, nil
}
