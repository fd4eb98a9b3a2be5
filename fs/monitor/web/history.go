package web

import (
	"context"
	"sync/atomic"
	"time"

	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

const (
	lookEvery  = time.Second
	staleAfter = 15 * time.Second
	// chartLooks is how many the chart of disk time shows.
	chartLooks = 120
)

// look is the volume at one moment. It never changes.
type look struct {
	volume.Status
	at time.Time
	// busy is how the disks spent their time between the looks up to this one, oldest first.
	busy []monitor.ByClass
}

// history holds the latest look. One goroutine adds to it.
type history struct{ last atomic.Pointer[look] }

func (h *history) latest() *look { return h.last.Load() }

func (h *history) add(s volume.Status, now time.Time) {
	next := &look{Status: s, at: now}
	if last := h.latest(); last != nil {
		next.busy = append(next.busy, last.busy[max(len(last.busy)+1-chartLooks, 0):]...)
		next.busy = append(next.busy, monitor.Busy(last.Disks, s.Disks, now.Sub(last.at)))
	}
	h.last.Store(next)
}

func (h *history) follow(ctx context.Context, v Volume) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery):
			h.add(v.Status(), time.Now())
		}
	}
}
