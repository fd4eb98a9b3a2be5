package scheduler

import (
	"slices"
	"time"

	"reelfs/layout"
)

// booking is an admitted stream's future: every visit that it will need, with
// its deadline, and when it will give the memory back.
type booking struct {
	stream   *stream
	timeline layout.Timeline
	version  uint64
	// It covers the file up to to. Playing time zero is at origin.
	to     int64
	origin time.Duration
	// headStart is how much of the reader's own buffer it counts on.
	headStart time.Duration
	// renewAt is when to book further ahead, if the movie outlasts the ledger.
	renewAt time.Duration

	// jobs holds each disk's unfinished jobs in order of deadline.
	jobs [][]*job
	// taken counts the pages held at the start and those of jobs begun since.
	taken int64
	// frees[i] pages have been played by the start of slot firstSlot+i.
	frees     []int32
	firstSlot int64
}

// job is a stop with a deadline.
type job struct {
	stop
	booking *booking
	slot    int64
	begun   bool
}

// due returns the time by which the byte at offset is promised.
func (b *booking) due(offset int64) time.Duration { return b.origin + b.timeline.Due(offset) }

// plan returns the booking under which the stream's next byte is due after
// headStart, or nil if a deadline in it has already passed.
func (s *Scheduler) plan(st *stream, now, headStart time.Duration) *booking {
	size, l := s.cfg.Block, &s.ledger
	b := &booking{
		stream: st, timeline: st.timeline(), version: st.file.version,
		headStart: headStart, jobs: make([][]*job, len(s.disks)), firstSlot: l.head,
	}
	b.origin = now + headStart - b.timeline.Due(st.at)
	first := st.at / size * size
	reach := l.start(l.head + horizon*3/4)
	b.to = layout.RoundUp(max(min(b.timeline.Played(reach-b.origin), st.file.end), st.at), size)
	b.renewAt = l.start(l.head + horizon/2)

	target := func(offset int64) time.Duration {
		return s.tuning.visitTime(b.timeline.Rate(), b.due(offset)-st.born)
	}
	// A request is answered whole, so a block can hold up the request's length
	// before it. The head start must not count on that part of the reader's buffer.
	spare := max(st.needs(st.at)-now-headStart, 0)
	deadline := func(offset int64) time.Duration {
		due := b.due(offset)
		return max(min(due, b.due(max(offset-st.meter.request, st.at))+spare), due-headStart)
	}
	for stop := range s.cut(st.missing(first, b.to), b.timeline.Rate(), target) {
		slot := l.slotAt(deadline(max(stop.span.From, st.at))-s.tuning.guard) - 1
		if slot < l.head {
			return nil
		}
		slot = min(slot, l.head+horizon-1)
		b.jobs[stop.Disk] = append(b.jobs[stop.Disk], &job{stop: stop, booking: b, slot: slot})
	}
	for _, c := range st.held {
		if c.page.loading && b.due(c.block*size) < now+s.tuning.guard {
			return nil
		}
		if c.block*size < b.to {
			b.taken++
		}
	}

	// A reader may fall behind by drift, and that is noticed a tick later.
	lag := s.tuning.drift + s.tuning.tick
	left := slices.DeleteFunc(st.file.extents.Within(first, b.to, size), func(e layout.Extent) bool { return e.Disk == layout.NoDisk })
	for slot := l.head; len(left) > 0; slot++ {
		played := b.timeline.Played(l.start(slot) - lag - b.origin)
		if played >= st.file.end || slot == l.head+horizon-1 {
			played = b.to
		}
		played = played / size * size
		var pages int64
		for len(left) > 0 && left[0].Offset < played {
			e := &left[0]
			n := min(e.Length, played-e.Offset)
			pages += layout.Blocks(n, size)
			if e.Offset, e.Length = e.Offset+n, e.Length-n; e.Length == 0 {
				left = left[1:]
			}
		}
		b.frees = append(b.frees, int32(pages))
	}
	return b
}

// activate makes the booking the stream's own, and its pages the ledger's.
func (b *booking) activate() {
	st := b.stream
	st.booking = b
	st.reclassify(func(block int64) bool { return block*st.s.cfg.Block >= b.to })
	for disk := range b.jobs {
		b.release(disk)
	}
}

// release hands the disk the booking's jobs for the next slot that has any.
// Holding the others back keeps a rebooking from searching the whole ledger.
func (b *booking) release(disk int) {
	d := b.stream.s.disks[disk]
	for _, j := range b.jobs[disk] {
		if j.slot != b.jobs[disk][0].slot {
			break
		}
		d.slot(j.slot).add(j)
	}
}

// deactivate undoes activate.
func (b *booking) deactivate() {
	st := b.stream
	for disk, jobs := range b.jobs {
		d := st.s.disks[disk]
		for _, j := range jobs {
			if j.slot != jobs[0].slot {
				break
			}
			d.slot(j.slot).remove(j)
		}
		if d.visit != nil && d.visit.job != nil && d.visit.job.booking == b {
			d.visit = nil
		}
	}
	st.booking = nil
	st.reclassify(func(int64) bool { return true })
}

func (st *stream) reclassify(isLoose func(block int64) bool) {
	st.countLoose(-st.loose)
	for i := range st.held {
		c := &st.held[i]
		if c.loose = isLoose(c.block); c.loose {
			st.countLoose(1)
		}
	}
}
