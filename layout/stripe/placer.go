package stripe

import (
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Placer lays out one file as its bytes arrive. Each slice goes to the next
// disk and, at unit stride, to the next lane: with track pairs, one disk's rim
// is followed by the next one's hub.
type Placer struct {
	a *Array
	// disks holds each disk's own placer, made when it is first needed.
	disks  []*layout.Placer
	policy layout.Policy
	hot    bool
	// turn is the number of the next chunk, and disk where the present one lies.
	turn, disk int
	next       int64 // the end of the furthest stretch placed
}

// NewPlacer returns a placer that follows policy. The caller must Close it.
func (a *Array) NewPlacer(policy layout.Policy, hot bool) *Placer {
	return &Placer{a: a, disks: make([]*layout.Placer, len(a.Spaces)), policy: policy, hot: hot, turn: a.turn}
}

func (p *Placer) on(disk int) *layout.Placer {
	if p.disks[disk] == nil {
		p.disks[disk] = p.a.Spaces[disk].NewPlacer(p.policy, p.hot)
	}
	return p.disks[disk]
}

// Batch returns how many of n waiting bytes are best placed now, or zero.
func (p *Placer) Batch(n int64) int64 {
	if len(p.disks) == 1 {
		return p.on(0).Batch(n)
	}
	// Enough to keep every disk writing.
	if s := p.a.Spaces[0]; n < int64(len(p.disks))*s.SliceBytes() {
		return 0
	}
	return n
}

// lane returns the lane of a chunk. Where the numbers of disks and lanes share
// a factor, each disk would see the same few lanes at every lap, as with track
// pairs on an even number of disks. Then each lap skips ahead.
func (a *Array) lane(turn, lanes int) int {
	disks, skip := len(a.Spaces), 0
	for disks%a.Stride == 0 && gcd(disks/a.Stride+skip, lanes) > 1 {
		skip++
	}
	return (turn/a.Stride + turn/disks*skip) % lanes
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Place finds space for a stretch of the file. Only the file's end is not a
// multiple of the block size, and last says that nothing is expected after it.
func (p *Placer) Place(offset, length int64, last bool) (layout.Extents, error) {
	// A lone disk is its own successor, and can keep its slices side by side.
	if len(p.disks) == 1 {
		return p.on(0).Place(offset, length, last)
	}
	var out layout.Extents
	inOrder := offset >= p.next
	p.next = max(p.next, offset+length)
	for length > 0 {
		var m layout.Extents
		var err error
		if n := min(length, p.slice()); n > 0 {
			m, err = p.on(p.disk).Place(offset, n, false)
		} else {
			m, err = p.a.Scatter(offset, min(length, p.a.Spaces[0].SliceBytes()))
		}
		if err != nil {
			p.a.ReleaseAll(out)
			return nil, err
		}
		for _, e := range m {
			if !inOrder {
				e.By = layout.Stray
			}
			out, offset, length = append(out, e), offset+e.Length, length-e.Length
		}
	}
	return out, nil
}

// slice returns what is left of the present slice, or begins the next. It
// returns zero if no disk has one.
func (p *Placer) slice() int64 {
	usable := func() int64 { return min(p.on(p.disk).Left(), p.a.room(p.disk)) }
	if n := usable(); n > 0 {
		return n
	}
	for range len(p.disks) * p.on(0).Lanes() {
		p.disk = p.turn % len(p.disks)
		on := p.on(p.disk)
		found := p.a.room(p.disk) > 0 && on.BeginSlice(p.a.lane(p.turn, on.Lanes()))
		p.turn++
		p.a.turn = p.turn
		if found {
			return usable()
		}
	}
	return 0
}

// Close returns what is reserved and unused.
func (p *Placer) Close() {
	for _, on := range p.disks {
		if on != nil {
			on.Close()
		}
	}
}

// PlaceNCTT places a whole movie at once, a round to each disk in turn from
// the first, and returns its map.
func (a *Array) PlaceNCTT(size int64, t layout.Timeline, round time.Duration, first int) (layout.Extents, error) {
	all := t.Rounds(size, round, a.Spaces[0].Block)
	var out layout.Extents
	for disk, s := range a.Spaces {
		rounds, _ := s.AssignNCTT(a.Rounds(all, first, disk), s.Room(), 0)
		var after geometry.Offset
		for _, r := range rounds {
			length := min(r.To, size) - r.From
			m, err := a.PlaceInZone(disk, r.Zone, r.From, length, length, after)
			if err != nil {
				a.ReleaseAll(out)
				return nil, err
			}
			out, after = append(out, m...), m[len(m)-1].End()
		}
	}
	slices.SortFunc(out, layout.ByOffset)
	return out.Join(), nil
}
