package layout

import "sort"

// maxReservedCycles bounds a reservation. It is long enough that the jump to
// the next one costs nothing measurable.
const maxReservedCycles = 32

// Placer lays out one file as its bytes arrive, without knowing its size. It
// reserves long runs, so that files written at once do not interleave.
type Placer struct {
	space *Space
	// patterns are tried in order; the first is in use.
	patterns []pattern
	// Columns [from, to) are reserved, and so are the unused slices of the
	// cycle that has been begun.
	from, to int
	slices   []Run
	cycles   int   // in the last reservation
	next     int64 // the end of the furthest stretch placed
}

// NewPlacer returns a placer that follows policy. A hot movie goes to the rim
// band while that has room. The caller must Close it.
func (s *Space) NewPlacer(policy Policy, hot bool) *Placer {
	p := &Placer{space: s, patterns: []pattern{s.pattern(policy)}}
	if hot && s.regions[0].Len() > 0 {
		p.patterns = []pattern{s.pattern(Hot), p.patterns[0]}
	}
	s.placers[p] = struct{}{}
	return p
}

// Batch returns how many of n waiting bytes end on a whole cycle, or zero. A
// writer that holds the rest back lets the last cycle be fitted to the file's
// end, which leaves no slice without its counterpart.
func (p *Placer) Batch(n int64) int64 {
	whole := p.Left()
	if whole > n {
		return 0
	}
	if p.from == p.to && !p.reserve() {
		return n
	}
	pat := &p.patterns[0]
	for at := p.from; at < p.to; at += pat.slice {
		cycle := pat.capacity(at, min(at+pat.slice, p.to))
		if whole+cycle > n {
			break
		}
		whole += cycle
	}
	return whole
}

// Place finds space for a stretch of the file. Only the file's end is not a
// multiple of the block size, and last says that nothing is expected after it.
func (p *Placer) Place(offset, length int64, last bool) (Extents, error) {
	var out Extents
	inOrder := offset >= p.next
	p.next = max(p.next, offset+length)
	for length > 0 {
		if len(p.slices) == 0 && !p.beginCycle(length, last) {
			rest, err := p.space.scatter(offset, length, Stray)
			if err != nil {
				p.space.releaseAll(out)
				return nil, err
			}
			return append(out, rest...).Join(), nil
		}
		slice := &p.slices[0]
		e := Extent{Offset: offset, Run: *slice}
		e.Length = min(slice.Length, length)
		if inOrder {
			e.By = p.patterns[0].policy
		}
		out = append(out, e)
		offset, length = offset+e.Length, length-e.Length

		used := RoundUp(e.Length, p.space.Block)
		padded := p.space.padded(e.Length)
		p.space.Release(Run{Disk: e.Disk, Physical: e.Physical.Add(padded), Length: used - padded})
		p.space.reserved -= used
		slice.Physical, slice.Length = slice.Physical.Add(used), slice.Length-used
		if slice.Length == 0 {
			p.slices = p.slices[1:]
		}
	}
	return out.Join(), nil
}

// Left returns the bytes of the slices that have been begun.
func (p *Placer) Left() int64 {
	var n int64
	for _, r := range p.slices {
		n += r.Length
	}
	return n
}

// Lanes returns the number of lanes in the pattern.
func (p *Placer) Lanes() int { return len(p.patterns[len(p.patterns)-1].lanes) }

// BeginSlice reserves the first free slice of one lane, for Place to fill. It
// is for arrays, in which the next lane is on another disk.
func (p *Placer) BeginSlice(lane int) bool {
	p.giveBack()
	for {
		pat := &p.patterns[0]
		l := pat.lanes[lane%len(pat.lanes)]
		if from, to, ok := pat.freeIn(l, 0, pat.narrowest); ok && l.run(from, to).Length > 0 {
			p.queue(p.hold(l.run(from, min(to, from+pat.slice))))
			return true
		}
		if len(p.patterns) == 1 {
			return false
		}
		p.patterns, p.from, p.to = p.patterns[1:], 0, 0
	}
}

// beginCycle cuts the next slices from the reservation.
func (p *Placer) beginCycle(waiting int64, last bool) bool {
	for len(p.slices) == 0 {
		if p.from == p.to && !p.reserve() {
			return len(p.slices) > 0
		}
		if len(p.slices) > 0 {
			break
		}
		pat := &p.patterns[0]
		width := min(pat.slice, p.to-p.from)
		if last {
			fitted := 1 + sort.Search(width, func(w int) bool { return pat.capacity(p.from, p.from+w+1) >= waiting })
			if len(pat.lanes) > 2 {
				fitted = max(fitted, pat.narrowest) // the next movie finishes the cycle
			}
			width = min(width, fitted)
		}
		for _, l := range pat.lanes {
			p.queue(l.run(p.from, p.from+width))
		}
		p.from += width
	}
	return true
}

func (p *Placer) queue(slice Run) {
	if slice.Disk = p.space.id; slice.Length > 0 {
		p.slices = append(p.slices, slice)
	}
}

func (p *Placer) hold(r Run) Run {
	p.space.reserved += r.Length
	return p.space.take(freeRun{From: r.Physical, To: r.End()}, r.Length)
}

// reserve claims more columns: twice as many as last time, and if it can,
// right behind those.
func (p *Placer) reserve() bool {
	pat := &p.patterns[0]
	if p.cycles == 0 && len(p.slices) == 0 {
		for _, slice := range pat.unfinished() {
			p.queue(p.hold(slice))
		}
	}
	from, to, ok := pat.find(pat.lanes, p.to, pat.slice)
	if !ok || from != p.to {
		from, to, ok = pat.find(pat.lanes, 0, pat.slice)
	}
	if !ok {
		from, to, ok = pat.find(pat.lanes, 0, pat.narrowest)
	}
	if !ok || pat.capacity(from, to) == 0 {
		if len(p.patterns) == 1 || len(p.slices) > 0 {
			return false
		}
		p.patterns, p.from, p.to, p.cycles = p.patterns[1:], 0, 0, 0
		return p.reserve()
	}
	p.cycles = max(1, min(max(2*p.cycles, 4), maxReservedCycles, pat.columns/pat.slice/16))
	p.from, p.to = from, min(to, from+p.cycles*pat.slice)
	if to-p.to < pat.narrowest {
		p.to = to
	}
	for _, l := range pat.lanes {
		p.hold(l.run(p.from, p.to))
	}
	return true
}

// giveBack returns all that is reserved and unused.
func (p *Placer) giveBack() {
	for _, l := range p.patterns[0].lanes {
		p.queue(l.run(p.from, p.to))
	}
	for _, r := range p.slices {
		p.space.Release(r)
		p.space.reserved -= r.Length
	}
	p.slices, p.to = nil, p.from
}

// Close returns the rest of the reservation.
func (p *Placer) Close() {
	p.giveBack()
	delete(p.space.placers, p)
}
