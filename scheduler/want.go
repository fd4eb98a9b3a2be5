package scheduler

import (
	"slices"
	"time"

	"github.com/tidwall/btree"

	"reelfs/layout"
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

// A want near the head may overtake, but only a few at the front of the queue
// and each only a few times.
const lookAhead, maxPassed = 8, 3

func (d *disk) pick(c Class) *want {
	var front, best *want
	seen := 0
	d.queues[c].Scan(func(w *want) bool {
		if front == nil {
			front, best = w, w
		}
		if w.favoured != front.favoured {
			return false
		}
		if max(w.at-d.head, d.head-w.at) < max(best.at-d.head, d.head-best.at) {
			best = w
		}
		seen++
		return seen < lookAhead && front.passed < maxPassed && c <= viewing
	})
	front.passed++
	return best
}

func (st *stream) withdraw() {
	if w := st.want; w != nil {
		w.disk.queues[w.class].Delete(w)
		st.want = nil
	}
}

// ask puts the stream in a queue if it needs more than its booking gives it.
func (st *stream) ask() {
	if st.visiting {
		return
	}
	e, waited, ok := st.nextNeed()
	if !ok {
		st.withdraw()
		return
	}
	now, tuning := st.s.now(), &st.s.tuning
	w := want{class: Bulk, key: now, at: e.Physical, stream: st}
	if r := st.reader; r != nil && r.inner {
		w.class, w.favoured = r.class, r.class == Prompt
	} else if needs := st.needs(e.Offset); waited && st.starting(e.Offset) {
		w.class, w.favoured = Prompt, !st.newcomer(now)
	} else if needs-now < tuning.visit/2+2*maxHeadStart {
		w.class, w.key = viewing, needs
		w.favoured = st.placed || !st.recognised || now-st.recognisedAt < tuning.patience && st.inLine
	}
	d := st.s.disks[e.Disk]
	if old := st.want; old != nil && old.disk == d && old.class == w.class && old.favoured == w.favoured {
		old.at = w.at
		return
	}
	st.withdraw()
	st.want = new(w)
	d.enqueue(st.want)
}

// starting reports whether a player would show no picture without the byte at offset.
func (st *stream) starting(offset int64) bool {
	pace := st.pace()
	return pace.Due(offset)-pace.Due(st.pos-st.run) < firstPicture
}

// newcomer reports whether this may be one more viewer, whose start can be held
// back while the disk is behind. A late start is a lesser harm than a stall.
func (st *stream) newcomer(now time.Duration) bool {
	return st.run == st.meter.request && now-st.born < st.s.tuning.hold && st.file.end()-st.pos > streamBytes &&
		st.reader != nil && !st.reader.jumpy && !slices.ContainsFunc(st.reader.streams, func(o *stream) bool { return o.placed })
}

// young reports whether the stream has fetched less than a player takes at once.
func (st *stream) young() bool {
	return !st.recognised && st.frontier*st.s.cfg.Block-(st.pos-st.run) < streamBytes*3/4
}

// visitTime returns the transfer time of a visit that is made now.
func (st *stream) visitTime() time.Duration {
	return st.s.tuning.visitTime(st.pace().Rate(), st.s.now()-st.born)
}

// nextNeed returns the block to fetch next, and whether a request waits for it.
func (st *stream) nextNeed() (e layout.Extent, waited, ok bool) {
	f, size := st.file, st.s.cfg.Block
	if st.ended || st.stuck() {
		return e, false, false
	}
	for _, q := range st.waiting {
		for block := q.at / size; block*size < q.end; block++ {
			if f.pages[block] != nil {
				continue
			}
			if e, ok = f.locate(block); ok && e.Disk != layout.NoDisk {
				return e, true, true
			}
		}
	}
	if st.reader == nil || st.refused || st.starved || !st.s.mayReadAhead(st.s.tuning.first/size) {
		return e, false, false
	}
	if st.booking != nil && !st.hungry() && !st.early(st.s.now()) {
		return e, false, false
	}
	if e, ok = st.findFrontier(); !ok || e.Disk == layout.NoDisk {
		return e, false, false
	}
	switch ahead := e.Offset - st.pos; {
	case st.hungry():
		ok = ahead < st.window()
	case st.recognised:
		pace := st.pace()
		ok = pace.Due(e.Offset)-pace.Due(st.pos) < st.s.tuning.visit/3 && ahead < st.window()
	default:
		// One request is no sign of more to come.
		ok = ahead < st.run && st.run > st.meter.request
	}
	return e, false, ok
}

// stuck reports that not one page could be had, so asking must wait for a tick.
func (st *stream) stuck() bool { return st.starved && st.s.pool.available() == 0 }

// findFrontier returns the first block ahead of the reader that it does not hold.
func (st *stream) findFrontier() (layout.Extent, bool) {
	size := st.s.cfg.Block
	st.frontier = max(st.frontier, st.pos/size)
	for st.pos < st.file.end() {
		if _, held := st.held[st.frontier]; held {
			st.frontier++
			continue
		}
		e, ok := st.file.nextMapped(st.frontier)
		if !ok || e.Offset == st.frontier*size {
			return e, ok
		}
		st.frontier = e.Offset / size
	}
	return layout.Extent{}, false
}

// window returns how much to fetch at once outside a booking. It grows with
// what the reader has taken, which bounds the waste if the reader stops.
func (st *stream) window() int64 {
	tuning := &st.s.tuning
	n := min(4*st.run, tuning.mean.Bytes(2*st.visitTime()))
	if st.hungry() {
		n = max(n, min(st.meter.burst/2, tuning.mean.Bytes(2*tuning.longestVisit)))
	}
	if st.run == st.meter.request {
		n = 0
	}
	if st.reader != nil && !st.reader.jumpy {
		n = max(n, tuning.first)
	}
	return min(n, st.s.fairWindow())
}

// nextVisit returns the visit that the stream asked for, or nil.
func (st *stream) nextVisit(w *want) *visit {
	e, waited, ok := st.nextNeed()
	if !ok || st.s.disks[e.Disk] != w.disk {
		return nil
	}
	size, tuning := st.s.cfg.Block, &st.s.tuning
	v := &visit{want: w, stream: st, first: st.run == st.meter.request && st.reader != nil && !st.reader.jumpy}
	if waited {
		v.needed = max(st.pos, e.Offset+min(st.window(), tuning.first))
	}
	target := st.visitTime()
	if st.hungry() {
		target = max(target, tuning.mean.Time(st.window())/2)
	}
	for stop := range st.s.cut(st.missing(e.Offset, layout.RoundUp(max(e.Offset+st.window(), v.needed, e.Limit()), size)), func(int64) time.Duration { return target }) {
		v.blocks = st.file.blocks(stop)
		break
	}
	return v
}
