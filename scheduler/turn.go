package scheduler

import (
	"time"

	"github.com/tidwall/btree"

	"reelfs/layout/geometry"
)

// Class ranks the work that shares the time left by guaranteed reads.
type Class uint8

// The classes, most urgent first.
const (
	// Prompt is short work that somebody waits for: a start, a seek, a commit.
	Prompt Class = iota
	// viewing is for viewers who would soon stall and have no guarantee.
	viewing
	// Bulk is copying in and out.
	Bulk
	// Upkeep is work that nobody waits for.
	Upkeep
	classes
)

// weights divide spare time among the classes that want it, so none starves.
var weights = [classes]float64{Prompt: 8, viewing: 16, Bulk: 24, Upkeep: 1}

// want is a place in a disk's queue, for a stream or for a run of transfers.
type want struct {
	disk   *disk
	class  Class
	key    time.Duration // a deadline, or when it began to wait
	serial uint64
	at     geometry.Offset
	// favoured wants may use the slack that is otherwise kept for them.
	favoured bool
	passed   int
	// due, if set, is when a write stops waiting for its class's turn.
	due time.Duration

	stream *stream
	run    *transferRun
}

func newQueue() *btree.BTreeG[*want] {
	return btree.NewBTreeGOptions(func(a, b *want) bool {
		if a.favoured != b.favoured {
			return a.favoured
		}
		return a.key < b.key || a.key == b.key && a.serial < b.serial
	}, btree.Options{NoLocks: true})
}

// promptCredit is the disk time that starts may take at once after a lull.
const promptCredit = time.Second

func (d *disk) enqueue(w *want) {
	d.s.serial++
	w.disk, w.serial = d, d.s.serial
	// A class that was idle has not saved its turns up.
	floor := d.turn
	if w.class == Prompt {
		floor -= promptCredit.Seconds() / weights[Prompt]
	}
	if d.queues[w.class].Len() == 0 {
		d.turns[w.class] = max(d.turns[w.class], floor)
	}
	d.queues[w.class].Set(w)
	if w.due > 0 {
		d.writes[w.class].Set(w)
	}
}

// nextClass returns the waiting class that has had least of its share.
func (d *disk) nextClass() (Class, bool) {
	best := classes
	for c := range classes {
		if d.queues[c].Len() > 0 && (best == classes || d.turns[c] < d.turns[best]) {
			best = c
		}
	}
	return best, best != classes
}

// nextWant returns the want that is first in line, or nil, and whether there is
// slack for it.
func (d *disk) nextWant(now time.Duration, affords func(time.Duration) bool) (*want, bool) {
	ready := func(w *want) bool {
		begin, _ := d.reserve(w, now)
		return affords(begin)
	}
	if w := d.dueWrite(now); w != nil && ready(w) {
		return w, true
	}
	class, waiting := d.nextClass()
	if !waiting {
		return nil, false
	}
	front, _ := d.queues[class].Min()
	// One start is seen through before the next begins.
	if ready(front) && (class != Prompt || front.favoured || !d.nearStall(now)) {
		return front, true
	}
	// While slack builds up for another class, a viewer need not stall.
	if w, ok := d.queues[viewing].Min(); ok && ready(w) {
		return w, true
	}
	return front, false
}

// nearStall reports whether a favoured viewer has little left to play.
func (d *disk) nearStall(now time.Duration) bool {
	w, ok := d.queues[viewing].Min()
	return ok && w.favoured && w.key-now < 3*firstPicture
}

// copyReserve returns the slack that copies leave. In steady state that costs
// them nothing, and it lets a viewer start beside them at once. A disk that
// waits for memory cannot build up so much.
func (d *disk) copyReserve(now time.Duration) time.Duration {
	if now-d.restedAt < d.s.tuning.slots(2) {
		return d.s.tuning.slots(0.3)
	}
	return d.s.tuning.slots(1.6)
}

// reserve returns the slack that a want must leave to begin a visit, and to go
// on with one. What the unfavoured leave is there for starts and seeks.
func (d *disk) reserve(w *want, now time.Duration) (begin, goOn time.Duration) {
	least, slots := d.speed.scale(d.s.tuning.guard/depth), d.s.tuning.slots
	if w.class == viewing || w.class == Prompt && !w.favoured {
		least += d.s.unsaved()
	}
	switch {
	case w.favoured, w.isOverdue(now):
		return least, least
	case w.isDue(now):
		return least + slots(0.4), least + slots(0.3)
	case w.class == Prompt:
		return least + slots(0.2) + d.s.startersNeed(), least
	case w.class == viewing && w.key-now < slots(3):
		return least + slots(0.1), least
	case w.class == viewing, now-w.key > patience:
		return least + slots(0.7), least + slots(0.3)
	}
	return least + slots(2), least + d.copyReserve(now)
}

// startersNeed returns the slack that the viewers who have started and are not
// yet booked will take. The fuller the disk is about to be, the slower it wins
// that back. The figures come from simulating crowds.
func (s *Scheduler) startersNeed() time.Duration {
	each := float64(s.tuning.guess.Rate()/s.tuning.mean) / float64(len(s.disks))
	load := s.promised + float64(s.queued+s.held)*each
	fullness := min(max((load-0.78)/0.15, 0), 1)
	// A larger buffer lengthens the slots, but not what a start takes.
	return time.Duration(float64(min(s.tuning.slot, time.Second)) * (0.2 + 0.5*fullness) * float64(s.queued))
}

// A want near the head may overtake, but only a few at the front of the queue
// and each only a few times. Newcomers keep their order, as they may wait long.
const lookAhead, maxPassed = 8, 3

// pick returns front, or a want of its class that may overtake it.
func (d *disk) pick(front *want, now time.Duration) *want {
	if front.isDue(now) {
		return front
	}
	c, best, seen := front.class, front, 0
	d.queues[c].Scan(func(w *want) bool {
		if w.favoured != front.favoured {
			return false
		}
		if max(w.at-d.head, d.head-w.at) < max(best.at-d.head, d.head-best.at) {
			best = w
		}
		seen++
		return seen < lookAhead && front.passed < maxPassed && (c == viewing || c == Prompt && front.favoured)
	})
	front.passed++
	return best
}
