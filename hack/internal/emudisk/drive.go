package emudisk

import (
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// drive runs the mechanics against the real clock.
type drive struct {
	timed atomic.Bool
	epoch time.Time

	mu      sync.Mutex
	pending sync.Cond
	model   mechanics
}

func newDrive(disk *geometry.Disk) *drive {
	d := &drive{epoch: time.Now(), model: mechanics{disk: disk}}
	d.pending.L = &d.mu
	go d.run()
	return d
}

// access calls move, which copies the bytes, and returns when the disk would have.
func (d *drive) access(at geometry.Offset, length int64, write bool, move func()) {
	if !d.timed.Load() {
		move()
		return
	}
	r := &request{at: at, length: length, write: write, done: make(chan struct{})}
	d.mu.Lock()
	r.arrived = time.Since(d.epoch)
	d.model.add(r)
	d.mu.Unlock()
	d.pending.Signal()
	move()
	<-r.done
}

func (d *drive) run() {
	d.mu.Lock()
	for {
		for len(d.model.queue) == 0 {
			d.pending.Wait()
		}
		d.sleepUntil(d.model.choiceTime())
		r, end := d.model.serve()
		d.sleepUntil(end)
		d.model.stats.Lag += time.Since(d.epoch) - end
		close(r.done)
	}
}

// sleepUntil lets go of the lock meanwhile. Go's own timers round up to a millisecond.
func (d *drive) sleepUntil(t time.Duration) {
	for left := t - time.Since(d.epoch); left > 0; left = t - time.Since(d.epoch) {
		d.mu.Unlock()
		_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(left))), nil) // The loop covers EINTR.
		d.mu.Lock()
	}
}

func (d *drive) stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.model.stats
}
