package layout

import "reelfs/layout/geometry"

// Pack places a small stretch of a file as near the middle of the disk as it
// can, where the arm never has far to go.
func (s *Space) Pack(offset, length int64) (Extents, error) {
	need := s.padded(length)
	if found, ok := s.nearMiddle(need); ok {
		r := s.take(found, need)
		r.Length = length
		return Extents{{Offset: offset, Run: r, By: Packed}}, nil
	}
	return s.scatter(offset, length, Packed)
}

func (s *Space) nearMiddle(need int64) (freeRun, bool) {
	centre := s.regions[2].From
	for _, free := range []*freeMap{s.middle, s.paired} {
		if r, ok := free.Crumb(need); ok {
			return r, true
		}
		for r := range free.After(centre) {
			if r.Len() >= need {
				return r, true
			}
		}
	}
	return freeRun{}, false
}

// TakeBlock claims one whole block near the middle of the disk.
func (s *Space) TakeBlock() (geometry.Offset, error) {
	for _, free := range []*freeMap{s.middle, s.paired} {
		for r := range free.After(s.regions[2].From) {
			return s.take(free.Whole(r), s.Block).Physical, nil
		}
	}
	r, err := s.bestLeft(s.Block)
	return r.Physical, err
}

// Scatter places a stretch of a file in the best space left.
func (s *Space) Scatter(offset, length int64) (Extents, error) {
	return s.scatter(offset, length, Stray)
}

// scatter places a stretch of a file in the best space left.
func (s *Space) scatter(offset, length int64, by Policy) (Extents, error) {
	var out Extents
	for length > 0 {
		r, err := s.bestLeft(s.padded(length))
		if err != nil {
			s.releaseAll(out)
			return nil, err
		}
		r.Length = min(r.Length, length)
		out = append(out, Extent{Offset: offset, Run: r, By: by})
		offset, length = offset+r.Length, length-r.Length
	}
	return out, nil
}

// releaseAll frees the space of extents.
func (s *Space) releaseAll(m Extents) {
	for _, r := range m.Footprint() {
		s.Release(r)
	}
}

// bestLeft claims up to n bytes: from the outermost run that is worth a seek,
// else from the longest. The bands are used last, and after them what placers
// have reserved, so that no pattern is ever a reason for ErrFull.
func (s *Space) bestLeft(n int64) (Run, error) {
	worthwhile := min(n, s.disk.MeanRate().Bytes(s.Slice))
	for _, free := range []*freeMap{s.paired, s.hot, s.middle} {
		var best freeRun
		for r := range free.After(0) {
			if r = free.Whole(r); r.Len() > best.Len() {
				best = r
			}
			if best.Len() >= worthwhile {
				break
			}
		}
		if best.Len() > 0 {
			return s.take(best, n), nil
		}
	}
	if s.reserved == 0 {
		return Run{}, ErrFull
	}
	for p := range s.placers {
		p.giveBack()
	}
	return s.bestLeft(n)
}
