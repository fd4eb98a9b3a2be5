package volume

import (
	"cmp"
	"sync"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// roomRates are about those of a Blu-ray, a web stream and an Ultra HD Blu-ray.
// The one to show first comes first.
var roomRates = []geometry.Rate{20 * geometry.Mbps, 5 * geometry.Mbps, 80 * geometry.Mbps}

const (
	// sampleBytes, for each data disk, span several cycles of any pattern.
	sampleBytes = 2 << 30
	// fillSteps is how finely the sample follows a volume that fills from the rim.
	fillSteps = 16
)

// Room says how many more viewers of one bit rate could be guaranteed.
type Room struct {
	// Bitrate is in bits per second.
	Bitrate int64 `json:"bitrate"`
	Viewers int   `json:"viewers"`
}

// sampleMovie is the map of a movie that does not exist, but lies as a new one would.
type sampleMovie struct {
	mu      sync.Mutex
	extents layout.Extents
	filled  int64
}

// room must be called without mu.
func (v *Volume) room() []Room {
	sample := v.sampleExtents()
	var room []Room
	for _, rate := range roomRates {
		room = append(room, Room{bits(rate), v.sched.Room(sample, rate)})
	}
	return room
}

func (v *Volume) sampleExtents() layout.Extents {
	policy, filled := v.defaultPolicy(), int64(0)
	// Only with these does a movie's speed depend on how full the volume is.
	if policy == layout.Linear || policy == layout.NCTT {
		space := v.Space()
		policy, filled = layout.Linear, min((space.Total-space.Free)/cmp.Or(space.Total/fillSteps, 1), fillSteps-1)
	}
	s := &v.sample
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.extents == nil || s.filled != filled {
		s.extents, s.filled = v.placeSample(policy, filled), filled
	}
	return s.extents
}

// placeSample lays a movie out on a copy of the volume that is empty, but for
// some steps from the rim on. It returns nil if that has no room.
func (v *Volume) placeSample(policy layout.Policy, filled int64) layout.Extents {
	scratch := newSpace(v.sb, v.array)
	for _, s := range scratch.Spaces {
		if n := s.Free() / fillSteps * filled / v.block * v.block; n > 0 {
			placer := s.NewPlacer(layout.Linear, true)
			_, err := placer.Place(0, n, true)
			if placer.Close(); err != nil {
				return nil
			}
		}
	}
	placer := scratch.NewPlacer(policy, false)
	defer placer.Close()
	size := min(sampleBytes*v.array.Width()*int64(len(scratch.Spaces)), scratch.Free()/2)
	extents, _ := placer.Place(0, size/v.block*v.block, true) // nil on failure
	return extents
}
