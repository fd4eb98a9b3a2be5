package layout

import "time"

// maxBands bounds the length of a logical track, and with it a viewer's buffer.
const maxBands = 32

// logicalTracks is the scheme of Heltzer, Menon and Mitoma: a logical track is
// the same-numbered slice of every zone, so all of them read at the mean rate.
//
// It needs zones with equal numbers of tracks, which real disks lack. So the
// disk is cut into as many bands of equal reading time as it has zones, half
// on each side of the middle band.
//
// In zone order a buffer fills over the outer half of the track and drains
// over the inner half. Birk's alternation between the outermost and the
// innermost band left brings that down to the needs of a track pair.
func (s *Space) logicalTracks(policy Policy) pattern {
	side := (min(len(s.disk.Zones), maxBands) + 1) / 2
	width := s.half() / time.Duration(side)
	p := s.timed(policy, width)
	for turn := range 2 * side {
		band := turn
		if policy == LogicalTrackAlternating {
			band = turn / 2
			if turn%2 == 1 {
				band = 2*side - 1 - band
			}
		}
		start := s.outer + time.Duration(band)*width
		if band >= side {
			start += s.gap
		}
		p.addLane(s, start, start+width)
	}
	return p
}
