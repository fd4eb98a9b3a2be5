package device

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"reelfs/layout/geometry"
)

const (
	// Patience is how long a request may take before its device counts as hung.
	// It covers a drive that spins up, or retries a sector.
	Patience = 30 * time.Second
	// syncPatience is longer, as a sync of an image file may wait for its whole filesystem.
	syncPatience = 4
	// failedReads in a row, at different places, are more than bad sectors.
	failedReads = 8
)

// Guard watches a device for signs that it has failed, and never lets a
// request hang: once one has, it and all later ones fail.
//
// The device may still write to the buffers of a read that was given up.
type Guard struct {
	device   Device
	patience time.Duration
	onFail   func(error)

	mu      sync.Mutex
	failure error
	hung    bool
	errors  int64
	streak  int
	lastBad geometry.Offset
	// inFlight counts the requests that the device has not answered.
	inFlight atomic.Int64
}

// NewGuard returns a guard that calls onFail once, before it ends the request
// that showed the device to have failed.
func NewGuard(d Device, patience time.Duration, onFail func(error)) *Guard {
	return &Guard{device: d, patience: patience, onFail: onFail, lastBad: -1}
}

// Health is what a guard has seen.
type Health struct {
	// Errors counts the requests that failed.
	Errors int64
	// Failure is why the device counts as failed, or nil.
	Failure error
	Hung    bool
}

// Health returns what the guard has seen.
func (g *Guard) Health() Health {
	g.mu.Lock()
	defer g.mu.Unlock()
	return Health{g.errors, g.failure, g.hung}
}

// Settle waits a moment for the device to answer what it was given, and reports whether it has.
func (g *Guard) Settle() bool {
	for range 200 {
		if g.inFlight.Load() == 0 {
			return true
		}
		time.Sleep(10 * time.Millisecond)
	}
	return false
}

// Submit implements Device.
func (g *Guard) Submit(op *Op, done func(error)) {
	if h := g.Health(); h.Hung {
		go done(h.Failure)
		return
	}
	limit := g.patience
	if op.Kind == Sync {
		limit *= syncPatience
	}
	// The device gets a copy, which it may keep after op has been given back.
	own := *op
	var ended atomic.Bool
	timer := time.AfterFunc(limit, func() {
		if ended.CompareAndSwap(false, true) {
			err := fmt.Errorf("it has not answered for %v", limit)
			g.note(op, err, true)
			done(err)
		}
	})
	g.inFlight.Add(1)
	g.device.Submit(&own, func(err error) {
		g.inFlight.Add(-1)
		if ended.CompareAndSwap(false, true) {
			timer.Stop()
			op.Unreadable = own.Unreadable
			g.note(op, err, false)
			done(err)
		}
	})
}

func (g *Guard) note(op *Op, err error, hung bool) {
	g.mu.Lock()
	switch {
	case err == nil && op.Kind == Read, len(op.Unreadable) > 0 && len(op.Unreadable) < len(op.Buffers):
		g.streak = 0
	case err != nil && op.At != g.lastBad:
		g.streak, g.lastBad = g.streak+1, op.At
	}
	if err != nil {
		g.errors++
	}
	failed := g.failure == nil && err != nil && (hung || op.Kind != Read || g.streak >= failedReads)
	if failed || hung {
		g.failure, g.hung = err, g.hung || hung
	}
	g.mu.Unlock()
	if failed {
		g.onFail(err)
	}
}
