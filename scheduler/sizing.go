package scheduler

import (
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Audience is viewers of one rate on one disk. Its methods turn the tuning
// round: from the viewers to the visits and the buffer that they need.
// docs/planning.md derives them.
type Audience struct {
	Disk    *geometry.Disk
	Rate    geometry.Rate
	Viewers int
}

func (a Audience) access() time.Duration { return a.Disk.MaxSeek + a.Disk.Rotation() }

// Visit returns the playing time that a viewer must get from one seek, if its
// movie reads at speed. It reports false if no buffer allows one that is long enough.
//
// Seeks get half of the time that transfers leave. The rest lets viewers start
// and read ahead.
func (a Audience) Visit(speed geometry.Rate) (time.Duration, bool) {
	spare := maxPromise - float64(a.Viewers)*float64(a.Rate/speed)
	seeks := float64(a.Viewers) * float64(a.access())
	if spare*float64(longestPlaying) <= seeks {
		return longestPlaying, false
	}
	return min(time.Duration(2*seeks/spare), longestPlaying), true
}

// Buffer returns the memory for visits of this playing time, and for reading
// ahead of the slow bands in case all viewers reach them together.
func (a Audience) Buffer(visit time.Duration, z layout.Zoning) int64 {
	var behind, worst time.Duration
	// The slow stretch may wrap round the end of the cycle.
	for range 2 {
		for _, b := range z.Bands {
			slowest := max(a.Disk.Transfer(b.From, b.Block), a.Disk.Transfer(b.To.Add(-b.Block), b.Block))
			behind = max(behind+time.Duration(a.Viewers)*(slowest+a.access())-a.Rate.Time(b.Block), 0)
			worst = max(worst, behind)
		}
	}
	all := a.Rate * geometry.Rate(a.Viewers)
	return int64(float64(a.speed(z).Bytes(visit))/visitShare + float64(all.Bytes(worst))/admitShare)
}

func (a Audience) speed(z layout.Zoning) geometry.Rate { return max(a.Disk.MeanRate(), z.Rate(a.Disk)) }

// VisitIn returns the playing time that a viewer gets from one seek with this buffer.
func (a Audience) VisitIn(buffer int64, z layout.Zoning) time.Duration {
	speed := a.speed(z)
	return min(speed.Time(int64(float64(buffer)*visitShare)), a.Rate.Time(speed.Bytes(usualVisit)), longestPlaying)
}

// Start returns the longest wait for a first picture that is not held back. The
// picture may lie in two places, and each read waits for those in the device.
func (a Audience) Start() time.Duration {
	slowest, _ := a.Disk.RateRange()
	reads := time.Duration(2 * (1 + min(a.Viewers-1, depth)))
	return reads*(a.access()+pieceTime) + slowest.Time(a.Rate.Bytes(2*firstPicture))
}
