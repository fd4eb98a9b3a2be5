package sim

import (
	"fmt"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// copyAtFullSpeed keeps one batch on its way while the next is gathered, as a mount does.
func (w *world) copyAtFullSpeed() *copying {
	c := &copying{}
	w.copyIn(c)
	w.copyIn(c)
	return c
}

// Staging from a cold store is a copy in, as far as the disk can tell.
func TestWritingAtFullSpeedStallsNoAdmittedViewer(t *testing.T) {
	s := headline(72)
	s.Strict, s.WorstRotation, s.Arrival = true, true, 90*time.Second
	w, viewers := seated(t, s)
	admitted, _ := guaranteed(viewers)
	before := w.report(admitted).Stalls
	w.copyAtFullSpeed()
	w.clock.Run(2 * time.Minute)
	if r := w.report(admitted); len(admitted) < 66 || r.Stalls > before || r.LateReads > 0 || w.model.BytesWritten == 0 {
		t.Errorf("%d admitted viewers stalled %d times while %d bytes were written", len(admitted), r.Stalls-before, w.model.BytesWritten)
	}
}

func TestACrowdOfStartsDoesNotHoldWritesBack(t *testing.T) {
	for _, tc := range []struct {
		viewers              int
		arrival, commitEvery time.Duration
	}{
		{40, 5 * time.Second, 250 * time.Millisecond}, // somebody keeps calling fsync
		{66, 15 * time.Second, 750 * time.Millisecond},
	} {
		t.Run(fmt.Sprint(tc.viewers), func(t *testing.T) {
			t.Parallel()
			s := headline(tc.viewers)
			s.Arrival, s.unhinted = tc.arrival, true
			w, err := newWorld(s.Setup)
			if err != nil {
				t.Fatal(err)
			}
			c := w.copyAtFullSpeed()
			var longest time.Duration
			var commit func()
			commit = func() {
				asked := w.clock.Now()
				w.sched.Submit(device.Write, scheduler.Prompt, []scheduler.Transfer{{Run: layout.Run{Length: 4096}}}, func(error) {
					longest = max(longest, w.clock.Now()-asked)
					w.clock.After(tc.commitEvery, commit)
				})
			}
			commit()
			crowd := w.arrive(s)
			w.clock.Run(30 * time.Second)
			r := w.report(crowd)
			if longest == 0 || longest > 500*time.Millisecond || c.slowest == 0 || c.slowest > 3500*time.Millisecond || r.LateReads > 0 {
				t.Errorf("a commit waited for %v and a write for %v, and %d reads were late", longest, c.slowest, r.LateReads)
			}
		})
	}
}

func TestStartsAndSeeksAreQuickBesideACopy(t *testing.T) {
	w, viewers := seated(t, headline(56))
	w.copyAtFullSpeed()
	w.clock.Run(20 * time.Second)
	for _, v := range viewers {
		v.starts = nil
	}
	for i := range 30 {
		extra := w.watch(i, w.random.Int64N(500<<20))
		viewers[i].seek(w.random.Int64N(500 << 20))
		w.clock.Run(4 * time.Second)
		extra.stop()
		viewers = append(viewers, extra)
	}
	if r := w.report(viewers); len(r.Starts) < 60 || r.Start(0.95) > 300*time.Millisecond || r.Stalls > 0 {
		t.Errorf("%d starts, 95%% within %v, %d stalls", len(r.Starts), r.Start(0.95), r.Stalls)
	}
}
