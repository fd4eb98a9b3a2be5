package device

import (
	"time"

	"github.com/tidwall/btree"
)

// Clock tells the time since an arbitrary start.
type Clock interface {
	Now() time.Duration
	// After calls f once d has passed, and never from within After.
	After(d time.Duration, f func())
}

type wallClock struct{ start time.Time }

// WallClock returns a clock that runs in real time.
func WallClock() Clock { return wallClock{time.Now()} }

func (c wallClock) Now() time.Duration              { return time.Since(c.start) }
func (c wallClock) After(d time.Duration, f func()) { time.AfterFunc(d, f) }

type event struct {
	at  time.Duration
	seq uint64
	run func()
}

// SimClock is simulated time. It moves only in Run, which makes every call on
// one goroutine and in a repeatable order.
type SimClock struct {
	now    time.Duration
	seq    uint64
	events *btree.BTreeG[event]
}

// NewSimClock returns a clock at zero.
func NewSimClock() *SimClock {
	earlier := func(a, b event) bool { return a.at < b.at || a.at == b.at && a.seq < b.seq }
	return &SimClock{events: btree.NewBTreeGOptions(earlier, btree.Options{NoLocks: true, Degree: 8})}
}

// Now implements Clock.
func (c *SimClock) Now() time.Duration { return c.now }

// After implements Clock.
func (c *SimClock) After(d time.Duration, f func()) {
	c.seq++
	c.events.Set(event{c.now + max(d, 0), c.seq, f})
}

// Run lets d pass.
func (c *SimClock) Run(d time.Duration) {
	end := c.now + d
	for {
		e, ok := c.events.Min()
		if !ok || e.at > end {
			break
		}
		c.events.PopMin()
		c.now = e.at
		e.run()
	}
	c.now = end
}
