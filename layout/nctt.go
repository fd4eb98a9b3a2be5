package layout

import (
	"cmp"
	"slices"
	"time"

	"reelfs/layout/geometry"
)

// NCTT, near-constant transfer time, cuts a movie into rounds of equal playing
// time. The largest goes to the fastest zone with room, and its transfer time
// is the criterion. Reading the others sooner would gain nothing, so each goes
// to the slowest zone that meets the criterion, and fast zones are left for
// the peaks of other movies.
//
// It needs the whole timeline, so a movie lands in pairs and is moved later.

// Room is the bytes to be had in each zone.
type Room []int64

// Add counts runs in as well.
func (r Room) Add(s *Space, runs []Run) Room {
	for _, run := range runs {
		for _, g := range s.regions {
			if g.free == s.paired && run.Disk == s.id {
				r.count(s.disk, freeRun{From: max(run.Physical, g.From), To: min(run.End(), g.To)})
			}
		}
	}
	return r
}

func (r Room) count(d *geometry.Disk, run freeRun) {
	for run.From < run.To {
		zone := d.ZoneAt(run.From)
		end := min(run.To, d.ZoneStart(zone+1))
		r[zone] += int64(end - run.From)
		run.From = end
	}
}

// Shortest returns the least of a zone that is worth a seek.
func (s *Space) Shortest() int64 { return RoundUp(s.disk.MeanRate().Bytes(s.Slice/8)+1, s.Block) }

// freeInZone yields the free runs of a zone that are worth a seek, in whole blocks.
func (s *Space) freeInZone(zone int) func(yield func(freeRun) bool) {
	from, to, shortest := s.disk.ZoneStart(zone), s.disk.ZoneStart(zone+1), s.Shortest()
	return func(yield func(freeRun) bool) {
		for r := range s.paired.After(from) {
			if r.From >= to {
				return
			}
			if r = s.paired.Whole(freeRun{From: max(r.From, from), To: min(r.To, to)}); r.Len() >= shortest && !yield(r) {
				return
			}
		}
	}
}

// Room returns the free space of each zone.
func (s *Space) Room() Room {
	room := make(Room, len(s.disk.Zones))
	for zone := range room {
		for r := range s.freeInZone(zone) {
			room[zone] += r.Len()
		}
	}
	return room
}

// ZonesBySpeed returns the zones' numbers, the fastest first.
func (s *Space) ZonesBySpeed() []int {
	zones := make([]int, len(s.disk.Zones))
	for i := range zones {
		zones[i] = i
	}
	slices.SortStableFunc(zones, func(a, b int) int { return cmp.Compare(s.disk.Zones[b].Rate, s.disk.Zones[a].Rate) })
	return zones
}

// Round is a stretch of equal playing time, and the zone that it should go to.
type Round struct {
	Span
	// Zone is -1 if none has room.
	Zone int
	// Transfer is its reading time there.
	Transfer time.Duration
}

func (r Round) size() int64 { return r.To - r.From }

// AssignNCTT gives each span a zone, and takes its size from room. With a
// criterion of zero, the largest span sets it. It returns the criterion too.
func (s *Space) AssignNCTT(spans []Span, room Room, criterion time.Duration) ([]Round, time.Duration) {
	rounds, largestFirst := make([]Round, len(spans)), make([]*Round, len(spans))
	for i, span := range spans {
		rounds[i], largestFirst[i] = Round{Span: span, Zone: -1}, &rounds[i]
	}
	slices.SortStableFunc(largestFirst, func(a, b *Round) int { return cmp.Compare(b.size(), a.size()) })
	zones := s.ZonesBySpeed()
	for _, r := range largestFirst {
		for _, zone := range zones {
			transfer := s.disk.Zones[zone].Rate.Time(r.size())
			if r.Zone >= 0 && transfer > criterion {
				break
			}
			if room[zone] >= r.size() {
				r.Zone, r.Transfer = zone, transfer
			}
		}
		if r.Zone >= 0 {
			room[r.Zone] -= r.size()
			criterion = cmp.Or(criterion, r.Transfer)
		}
	}
	return rounds, criterion
}

// PlaceInZone finds space for a stretch of a round, of which rest bytes remain
// in all. It goes on from after if that is free. What the zone cannot take
// goes to the best space left.
func (s *Space) PlaceInZone(zone int, offset, length, rest int64, after geometry.Offset) (Extents, error) {
	var out Extents
	for length > 0 && zone >= 0 {
		var best freeRun
		for r := range s.freeInZone(zone) {
			if r.From == after && r.Len() >= rest {
				best = r
				break
			}
			if best.Len() < rest && r.Len() > best.Len() {
				best = r
			}
		}
		if best.Len() == 0 {
			break
		}
		r := s.take(best, s.padded(length))
		r.Length = min(r.Length, length)
		out = append(out, Extent{Offset: offset, Run: r, By: NCTT})
		offset, length, rest, after = offset+r.Length, length-r.Length, rest-r.Length, r.End()
	}
	left, err := s.scatter(offset, length, NCTT)
	if err != nil {
		s.releaseAll(out)
		return nil, err
	}
	return append(out, left...), nil
}

// InZone returns the parts of a map that lie in a zone, to the nearest block.
func (s *Space) InZone(m Extents, zone int) Extents {
	from, to := s.disk.ZoneStart(zone), s.disk.ZoneStart(zone+1)
	var out Extents
	for _, e := range m {
		first, last := RoundUp(int64(max(from-e.Physical, 0)), s.Block), RoundUp(max(int64(to-e.Physical), 0), s.Block)
		if e.Disk == s.id && first < min(last, e.Length) {
			out = append(out, e.Cut(e.Offset+first, e.Offset+last, s.Block))
		}
	}
	return out
}

// landing is where an NCTT movie waits for its timeline: in track pairs, taken
// from the middle outwards so that the fastest zones stay free for its peaks.
func (s *Space) landing() pattern {
	p := s.timed(TrackPair, s.half())
	p.addLane(s, s.outer+s.half(), s.outer)
	p.addLane(s, s.inner-s.half(), s.inner)
	return p
}
