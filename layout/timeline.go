package layout

import (
	"time"

	"reelfs/layout/geometry"
)

// Timeline says when each byte of a movie is due. The zero value knows nothing.
type Timeline struct {
	rate geometry.Rate
}

// Constant returns the timeline of a movie with a constant bit rate.
func Constant(rate geometry.Rate) Timeline { return Timeline{rate: rate} }

// Known reports whether the timeline says anything.
func (t Timeline) Known() bool { return t.rate > 0 }

// Rate returns the movie's mean rate.
func (t Timeline) Rate() geometry.Rate { return t.rate }

// never stands for any time beyond what a viewer will wait for, and leaves
// room for sums.
const never = 50 * 365 * 24 * time.Hour

// Due returns the playing time at which the byte at offset is needed.
func (t Timeline) Due(offset int64) time.Duration {
	return time.Duration(min(float64(offset)/float64(t.rate)*float64(time.Second), float64(never)))
}

// Played returns how many bytes are due by a playing time.
func (t Timeline) Played(at time.Duration) int64 { return t.rate.Bytes(max(at, 0)) }
