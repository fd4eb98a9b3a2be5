package volume

import (
	"maps"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// toNCTT lays the file out in rounds of equal playing time. On a nearly full
// volume the zone that a round wants may be taken by the file itself, so it
// works in passes, each of which frees space for the next.
func (m *mover) toNCTT(popularity float64) error {
	v, n := m.v, m.n
	if err := v.index(m.ctx, n, m.class); err != nil {
		return err
	}
	timeline := n.timeline()
	if !timeline.Known() {
		timeline = layout.Constant(20 * geometry.Mbps) // with equal rounds, any rate gives the same zones
	}
	spans := timeline.Rounds(n.Size, v.sched.Round(timeline.Rate()), v.block)
	// Consecutive rounds go to consecutive disks, and each movie begins on another.
	for m.disk = range v.space.Spaces {
		if err := m.onDiskNCTT(v.space.Rounds(spans, int(n.ino%Ino(len(v.space.Spaces))), m.disk), popularity); err != nil {
			return err
		}
	}
	return nil
}

func (m *mover) space() *layout.Space { return m.v.space.Spaces[m.disk] }

// onDiskNCTT places the rounds that belong on one disk.
func (m *mover) onDiskNCTT(spans []layout.Span, popularity float64) error {
	n, space := m.n, m.space()
	if err := m.displace(spans, popularity); err != nil {
		return err
	}
	_, criterion := space.AssignNCTT(spans, space.Room().Add(space, n.body.extents.Footprint()), 0)
	// First only moves that meet the criterion, then any that gain.
	for _, strict := range []bool{true, false} {
		for before := int64(-1); m.moved != before; {
			before = m.moved
			if err := m.passNCTT(spans, criterion, strict); err != nil {
				return err
			}
		}
	}
	return nil
}

// movable returns the parts of a span that NCTT decides on.
func (m *mover) movable(s layout.Span) layout.Extents {
	return slices.DeleteFunc(m.n.body.extents.Within(s.From, s.To, m.v.block), func(e layout.Extent) bool {
		return e.Disk == layout.NoDisk || e.By == layout.Hot && m.n.Hot
	})
}

func (m *mover) passNCTT(spans []layout.Span, criterion time.Duration, strict bool) error {
	if err := m.settle(); err != nil {
		return err
	}
	space := m.space()
	// lying returns a round's transfer time, if it was placed as one.
	lying := func(s layout.Span) (time.Duration, bool) {
		parts := m.movable(s)
		return m.v.space.Transfer(parts), !slices.ContainsFunc(parts, func(e layout.Extent) bool {
			return e.By != layout.NCTT || int(e.Disk) != m.disk && m.tried[s.From] == 0
		})
	}
	pending := slices.DeleteFunc(slices.Clone(spans), func(s layout.Span) bool {
		transfer, placed := lying(s)
		return placed && transfer <= criterion+criterion/50
	})
	rounds, _ := space.AssignNCTT(pending, space.Room(), criterion)
	var after geometry.Offset
	for _, r := range rounds {
		transfer, placed := lying(r.Span)
		if strict && (r.Zone < 0 || r.Transfer > criterion) || placed && (r.Zone < 0 || r.Transfer > transfer*19/20 || m.tried[r.From] > 2) {
			continue
		}
		m.tried[r.From]++
		if err := m.move(m.movable(r.Span), m.inZone(r.Zone, &after)); err != nil {
			return err
		}
	}
	return nil
}

func (m *mover) inZone(zone int, after *geometry.Offset) placeFunc {
	return func(offset, length, rest int64) (layout.Extents, error) {
		fresh, err := m.v.space.PlaceInZone(m.disk, zone, offset, length, rest, *after)
		if err == nil {
			*after = fresh[len(fresh)-1].End()
		}
		return fresh, err
	}
}

// displace gives a popular movie the zones that it would have had if it had
// been placed first, by moving much less popular NCTT movies out of them.
func (m *mover) displace(spans []layout.Span, popularity float64) error {
	v, now := m.v, time.Now()
	if err := m.settle(); err != nil {
		return err
	}
	lesser := slices.DeleteFunc(slices.Collect(maps.Keys(v.upkeep.movies)), func(o *inode) bool {
		return o == m.n || o.Placed != layout.NCTT || popularity < hysteresis*o.popularity(now)+1
	})
	// spare is what each zone has left if the movie gets its wish, and no more
	// than now is counted on. Where it is negative, others must leave.
	spare := m.space().Room().Add(m.space(), m.n.body.extents.Footprint())
	theirs := make(layout.Room, len(spare))
	for _, o := range lesser {
		theirs.Add(m.space(), o.footprint())
	}
	for zone := range spare {
		spare[zone] += theirs[zone]
	}
	m.space().AssignNCTT(spans, spare, 0)
	for zone := range spare {
		spare[zone] -= theirs[zone]
	}
	for _, o := range slices.Backward(ranked(lesser, func(o *inode) float64 { return o.popularity(now) })) {
		if slices.Min(spare) >= 0 {
			break
		}
		if err := m.evictFromZones(o, spare); err != nil {
			return err
		}
	}
	return m.settle()
}

// evictFromZones moves another movie out of the zones that are short, to the
// fastest that have space to spare.
func (m *mover) evictFromZones(other *inode, spare layout.Room) error {
	v := m.v
	n, err := v.pin(other.ino)
	if err != nil || !n.quiet(time.Now()) {
		if err == nil {
			v.unpin(n)
		}
		return nil // it was deleted, or is being written
	}
	defer v.unpin(n)
	victim := &mover{v: v, ctx: m.ctx, n: n, edits: n.body.edits, class: m.class, job: &job{v: v}, disk: m.disk}
	zones := m.space().ZonesBySpeed()
	for _, from := range zones {
		for _, to := range zones {
			if spare[from] >= 0 || spare[to] <= 0 {
				continue
			}
			want := min(layout.RoundUp(m.space().Shortest()-spare[from], v.block), spare[to], m.space().Room()[to])
			before, after := victim.moved, geometry.Offset(0)
			err := victim.move(firstBytes(m.space().InZone(n.body.extents, from), want, v.block), victim.inZone(to, &after))
			spare[from], spare[to] = spare[from]+victim.moved-before, spare[to]-victim.moved+before
			if err != nil {
				return m.check() // the other movie's trouble is not this one's
			}
		}
	}
	return nil
}
