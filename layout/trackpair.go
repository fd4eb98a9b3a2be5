package layout

// trackPairs is Birk's track pairing. A movie alternates between a slice of
// outer tracks and their counterparts, as far from the hub as those are from
// the rim. The two take equally long to read, so every pair reads at about the
// disk's mean rate. Mirroring in bytes instead would not give that.
func (s *Space) trackPairs() pattern {
	p := s.timed(TrackPair, s.half())
	p.addLane(s, s.outer, s.outer+s.half())
	p.addLane(s, s.inner, s.inner-s.half())
	return p
}
