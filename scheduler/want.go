package scheduler

import (
	"slices"
	"time"

	"reelfs/layout"
)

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
	} else if st.onSchedule(e.Offset, now) {
		// The sweep brings it in time. A visit out of turn would cost two long seeks.
		st.withdraw()
		return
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

// onSchedule reports whether the stream's booking has yet to bring the block at
// offset, and the reader has not run ahead of it.
func (st *stream) onSchedule(offset int64, now time.Duration) bool {
	b := st.booking
	return b != nil && offset+st.s.cfg.Block > st.at && offset < b.to && now < b.due(offset) && !st.early(now)
}

// starting reports whether a player would show no picture without the byte at offset.
func (st *stream) starting(offset int64) bool {
	pace := st.pace()
	return pace.Due(offset)-pace.Due(st.pos-st.run) < firstPicture
}

// newcomer reports whether this may be one more viewer, whose start can be held
// back while the disk is behind. A late start is a lesser harm than a stall.
func (st *stream) newcomer(now time.Duration) bool {
	return st.run == st.meter.request && now-st.born < st.s.tuning.hold && st.file.end-st.pos > streamBytes &&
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
		pace, stock := st.pace(), st.s.tuning.visit/3
		// With no booking in sight, it must outlast the spells without slack.
		if !st.placed && !st.inLine {
			stock *= 2
		}
		ok = pace.Due(e.Offset)-pace.Due(st.pos) < stock && ahead < st.window()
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
	for st.pos < st.file.end {
		if st.held.find(st.frontier) != nil {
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
	parts := st.missing(e.Offset, layout.RoundUp(max(e.Offset+st.window(), v.needed, e.Limit()), size))
	for stop := range st.s.cut(parts, st.pace().Rate(), func(int64) time.Duration { return target }) {
		v.blocks = st.file.blocks(stop)
		break
	}
	return v
}
