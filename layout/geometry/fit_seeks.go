package geometry

import (
	"math"
	"slices"
	"time"
)

// Times here are in milliseconds.
const (
	// No platter brings most sectors round within motionlessMS, and none turns
	// within minRotationMS.
	motionlessMS, minRotationMS = 1.5, 2.5
	// cacheHitMS is less than any arm takes to settle.
	cacheHitMS = 0.5
)

// spindleSpeeds are those that disks are built with.
var spindleSpeeds = []float64{3600, 4200, 5400, 5900, 7200, 10_000, 15_000}

// access is the wait for a sector, against the square root of the share of the
// stroke that the arm crossed. Seeks lie on a line there, and rotation spreads
// the waits evenly over a strip above it.
type access struct{ root, ms float64 }

// strip is where accesses lie: from the line floor + slope × root to width above it.
type strip struct{ floor, slope, width float64 }

func (s strip) height(a access) float64 { return a.ms - s.floor - s.slope*a.root }

// Moves reports whether the reads waited for an arm or a platter.
func Moves(seeks []SeekSample) bool {
	waited := 0
	for _, s := range seeks {
		if toMS(s.Took) >= motionlessMS {
			waited++
		}
	}
	// The others may have come from the drive's cache.
	return waited > len(seeks)/4
}

func fitMechanics(d *Disk, seeks []SeekSample) (minSeek, maxSeek time.Duration, rpm float64) {
	accesses, waits := make([]access, len(seeks)), make([]float64, len(seeks))
	for i, s := range seeks {
		waits[i] = max(toMS(s.Took-d.Transfer(s.To, s.Length)), 0)
		accesses[i] = access{math.Sqrt(d.Stroke(s.From, s.To)), waits[i]}
	}
	if usual := quantile(waits, 0.75); !Moves(seeks) || usual < cacheHitMS {
		return roundUpMS(usual), roundUpMS(usual), 0
	}
	s := fitStrip(slices.DeleteFunc(accesses, func(a access) bool { return a.ms < cacheHitMS }))
	rotation := 0.0
	if s.width >= minRotationMS {
		rpm = spindleSpeed(s.width)
		rotation = 60_000 / rpm
	}
	// Admission counts on the strip's top, which rounding the speed must not lower.
	floor := max(s.floor+max(s.width-rotation, 0), 0)
	return roundUpMS(floor), roundUpMS(floor + s.slope), rpm
}

// fitStrip starts from the middle half of the accesses, which stalls and cache
// hits cannot move far, and widens its view as it sheds those.
func fitStrip(all []access) strip {
	var s strip
	inside := all
	for _, tail := range []float64{0.25, 0.25, 0.25, 0.1, 0.1, 0.02} {
		s = strip{slope: slope(inside)}
		heights := make([]float64, len(inside))
		for i, a := range inside {
			heights[i] = s.height(a)
		}
		s.width = (quantile(heights, 1-tail) - quantile(heights, tail)) / (1 - 2*tail)
		s.floor = quantile(heights, tail) - tail*s.width
		slack := s.width*tail/2 + 0.01
		inside = slices.DeleteFunc(slices.Clone(all), func(a access) bool {
			return s.height(a) < -slack || s.height(a) > s.width+slack
		})
	}
	return s
}

// slope is that of the least-squares line, but never falling.
func slope(accesses []access) float64 {
	var n, x, y, xx, xy float64
	for _, a := range accesses {
		n, x, y, xx, xy = n+1, x+a.root, y+a.ms, xx+a.root*a.root, xy+a.root*a.ms
	}
	if variance := n*xx - x*x; variance > 1e-6 {
		return max((n*xy-x*y)/variance, 0)
	}
	return 0
}

// spindleSpeed prefers a usual speed, since jitter widens the strip a little.
func spindleSpeed(rotationMS float64) float64 {
	measured := 60_000 / rotationMS
	for _, rpm := range spindleSpeeds {
		if within(measured/rpm, 0.95, 1.03) {
			return rpm
		}
	}
	return max(math.Floor(measured), 1)
}

func roundUpMS(ms float64) time.Duration { return fromMS(math.Ceil(ms*100) / 100) }
