package layout

import "time"

// linear lays movies end to end from the rim, as a general filesystem would.
// The hot band is filled the same way.
func (s *Space) linear(policy Policy, free *freeMap, from, to time.Duration) pattern {
	p := s.timed(policy, to-from)
	p.free = free
	p.addLane(s, from, to)
	return p
}
