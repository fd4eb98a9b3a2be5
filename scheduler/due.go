package scheduler

import (
	"time"

	"github.com/tidwall/btree"
)

// A write must be durable within five seconds, so it does not wait for its
// class's turn without end. Once due, it yields only to viewers who are waiting
// or about to. Half as long again and it is overdue, and yields only to booked work.
const (
	// dataPatience counts from the program's write, and leaves time for the commit.
	dataPatience = 1400 * time.Millisecond
	// commitPatience keeps a storm of fsyncs from taking all the spare time.
	commitPatience = 150 * time.Millisecond
)

func newWriteQueue() *btree.BTreeG[*want] {
	return btree.NewBTreeGOptions(func(a, b *want) bool {
		return a.due < b.due || a.due == b.due && a.serial < b.serial
	}, btree.Options{NoLocks: true})
}

// setDue gives a new write its due time, unless nobody waits for it.
func (w *want) setDue() {
	switch {
	case w.class == Prompt:
		w.due = w.key + commitPatience
	case w.run.Waited > 0:
		w.due = max(w.key-w.run.Waited+dataPatience, 1)
	}
}

func (w *want) isDue(now time.Duration) bool { return w.due > 0 && now >= w.due }

func (w *want) isOverdue(now time.Duration) bool {
	if w.class == Prompt {
		return w.isDue(now - commitPatience/2)
	}
	return w.isDue(now - dataPatience/2)
}

// dueWrite returns the write that goes out of turn, or nil.
func (d *disk) dueWrite(now time.Duration) *want {
	for _, writes := range d.writes {
		w, ok := writes.Min()
		if !ok || !w.isDue(now) {
			continue
		}
		// A lone start goes first, but a crowd of them could go on for seconds.
		start, waiting := d.queues[Prompt].Min()
		yields := waiting && start != w && (start.favoured || d.s.queued == 0) || d.nearStall(now)
		if !yields || w.isOverdue(now) {
			return w
		}
	}
	return nil
}
