package scheduler

import (
	"math"
	"time"
)

// speedWindow is the modelled disk time over which a device's speed is judged.
const speedWindow = 2 * time.Second

// speed compares a device with its geometry.
type speed struct {
	// factor multiplies every modelled time. epoch counts its changes.
	factor float64
	epoch  int

	actual, worst time.Duration
	before        float64 // their ratio in the last window
}

func (sp *speed) scale(t time.Duration) time.Duration { return time.Duration(float64(t) * sp.factor) }

// note records how long a read took against the worst that the geometry
// allows, and reports whether that changed the factor.
//
// It takes two windows in a row to move the factor, so that one hiccup of the
// host costs nobody their place. It falls below 1 only for a geometry that was
// assumed, and only far enough to stop that from holding a faster device back.
func (sp *speed) note(actual, worst time.Duration, assumed bool) bool {
	sp.actual += actual
	sp.worst += worst
	if max(sp.worst, sp.actual) < speedWindow {
		return false
	}
	ratio := float64(sp.actual) / float64(sp.worst)
	low, high := min(ratio, sp.before), max(ratio, sp.before)
	first := sp.before == 0
	sp.actual, sp.worst, sp.before = 0, 0, ratio

	factor := sp.factor
	switch {
	case first:
	case low > 1.03 && low > factor:
		factor = low * 1.02
	case assumed && high < 0.5:
		factor = max(2*high, 0.02)
	case high <= 1.03:
		factor = 1
	case high*1.1 < factor:
		factor = high * 1.02
	}
	if factor == sp.factor || factor < 1 && math.Abs(factor-sp.factor) < sp.factor/4 {
		return false
	}
	sp.factor = factor
	sp.epoch++
	return true
}
