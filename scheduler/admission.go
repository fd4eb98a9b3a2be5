package scheduler

import (
	"cmp"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Admission has two parts. A place is a share of disk time averaged over the
// whole movie; it lasts through pauses and seeks. A booking puts the visits
// that are really coming into the ledger; it is the guarantee, and it is made
// anew whenever the reader leaves its schedule.

const (
	// triesPerTick bounds the work spent on bookings that nobody is owed.
	triesPerTick = 4
	// maxHeadStart is how much of a reader's own buffer a booking may count on.
	maxHeadStart = 2 * time.Second
	// settleAfter is the age from which a booking gives its head start up if it can.
	settleAfter = 30 * time.Second
)

// share is the part of the disks' time that a stream needs, and what it was
// computed from.
type share struct {
	of      float64
	rate    geometry.Rate
	version uint64
	epoch   int
}

// Cost returns the share of the disks' time that one viewer of a movie needs,
// with worst-case seeks and rotation. It is zero without a timeline.
func (s *Scheduler) Cost(extents layout.Extents, timeline layout.Timeline) float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cost(extents, timeline)
}

func (s *Scheduler) cost(extents layout.Extents, timeline layout.Timeline) float64 {
	if len(extents) == 0 || !timeline.Known() {
		return 0
	}
	parts := slices.DeleteFunc(slices.Clone(extents), func(e layout.Extent) bool { return e.Disk == layout.NoDisk })
	var busy time.Duration
	grown := s.tuning.visitTime(timeline.Rate(), time.Hour)
	for stop := range s.cut(parts, timeline.Rate(), func(int64) time.Duration { return grown }) {
		// A full disk sweeps a slot's worth of such stops.
		d := s.disks[stop.Disk]
		count := max(1, int64(s.tuning.slot/(stop.transfer+d.rotation+d.Geometry.MinSeek+1)))
		busy += d.sweepCost(count, time.Duration(count)*stop.transfer) / time.Duration(count)
	}
	playing := timeline.Due(extents[len(extents)-1].Limit()) - timeline.Due(extents[0].Offset)
	return float64(busy) / float64(max(playing, s.tuning.slot)) / float64(len(s.disks))
}

// shareOf returns the stream's share as things stand, and keeps promised in step.
func (s *Scheduler) shareOf(st *stream) float64 {
	now := share{of: st.share.of, rate: st.timeline().Rate(), version: st.file.version}
	for _, d := range s.disks {
		now.epoch += d.speed.epoch
	}
	if now != st.share {
		now.of = s.cost(st.file.extents, st.timeline())
		if st.placed {
			s.promised += now.of - st.share.of
		}
		st.share = now
	}
	return now.of
}

// hasTimeFor reports whether the stream can have a place, after those in line for one.
func (s *Scheduler) hasTimeFor(st *stream) bool {
	return st.inLine || s.shareOf(st)+s.promised+s.awaited <= maxPromise
}

// queue puts a stream in line for a place, if there is time for it.
func (s *Scheduler) queue(st *stream) bool {
	if !st.inLine && s.hasTimeFor(st) {
		st.inLine = true
		s.awaited += st.share.of
	}
	return st.inLine
}

// book replaces the stream's booking with one that starts headStart from now,
// if all deadlines and the buffer allow it. Otherwise nothing changes.
func (s *Scheduler) book(st *stream, headStart time.Duration, memory float64, now time.Duration) bool {
	l := &s.ledger
	l.advance(now)
	if l.head < l.slotAt(now)-horizon/8 {
		return false // a disk is stuck, and the ledger has no room ahead
	}
	b := s.plan(st, now, headStart)
	if b == nil {
		return false
	}
	// No booking may be blamed for a shortage that it does not make worse.
	floors := make([]time.Duration, len(s.disks))
	for i, d := range s.disks {
		floors[i] = min(d.slack(now), 0)
		if floors[i] < -s.tuning.guard/2 && st.booking == nil {
			return false
		}
		// The writes that were accepted keep their time, unless a viewer would
		// lose its guarantee to them.
		if !st.placed {
			floors[i] += s.unsaved()
		} else if st.booking != nil && st.booking.version == st.file.version {
			floors[i] = min(d.slack(now), s.unsaved())
		}
	}
	limit := min(s.share(memory), s.bookable()-s.overdue)
	old := st.booking
	if old != nil {
		limit = max(limit, l.peak)
		l.enter(old, -1)
	}
	l.enter(b, 1)
	l.settle()
	fits := l.peak <= limit
	for i, d := range s.disks {
		fits = fits && d.slack(now) >= floors[i]
	}
	if !fits {
		l.enter(b, -1)
		if old != nil {
			l.enter(old, 1)
		}
		l.settle()
		return false
	}
	if old != nil {
		old.deactivate()
	}
	b.activate()
	return true
}

// headStart returns how much of the reader's own buffer a booking counts on.
func (st *stream) headStart(now time.Duration) time.Duration {
	return min(max(st.needs(st.at)-now, 0)*9/10, maxHeadStart)
}

// bookNow books the stream from where it is.
func (s *Scheduler) bookNow(st *stream, memory float64, now time.Duration) bool {
	st.triedAt = now
	return s.book(st, st.headStart(now), memory, now)
}

func (s *Scheduler) unbook(st *stream) {
	if b := st.booking; b != nil {
		s.ledger.enter(b, -1)
		b.deactivate()
		s.ledger.settle()
	}
}

// rebook tries to replace a booking that no longer describes the stream.
func (s *Scheduler) rebook(st *stream, now time.Duration) bool {
	owed := min(max(st.ahead(now), 0), st.booking.headStart)
	return s.book(st, owed, keepShare, now) || st.headStart(now) > owed && s.bookNow(st, keepShare, now)
}

// remapped renews the booking of a stream whose file has changed. If that
// fails the stream keeps its place, and is first in line for a new one.
func (s *Scheduler) remapped(st *stream) {
	if !st.timeline().Known() {
		s.dismiss(st)
	} else if st.booking != nil && !s.rebook(st, s.now()) {
		s.unbook(st)
	}
}

// tolerate leaves a stream that has fallen behind its old booking. That still
// meets its deadlines, but holds more than was planned, so it lasts only while
// there is memory to spare.
func (s *Scheduler) tolerate(st *stream, now time.Duration) {
	b := st.booking
	pages := layout.Blocks(max(b.timeline.Played(now+s.tuning.tick-b.origin)-st.at, 0), s.cfg.Block)
	if s.ledger.peak+s.overdue+pages > s.bookable() || now > b.renewAt+horizon/8*s.tuning.slot && b.to < st.file.end {
		s.unbook(st)
		return
	}
	s.overdue += pages
}

// bookable returns the pages that bookings could have if all read-ahead were taken back.
func (s *Scheduler) bookable() int64 { return s.pool.size - s.writing - s.share(1-keepShare)/2 }

// admit tries to guarantee a recognised stream that has no booking.
func (s *Scheduler) admit(st *stream, now time.Duration) {
	switch {
	case !st.timeline().Known():
	case st.placed:
		s.bookNow(st, keepShare, now)
	case !s.queue(st):
		// A place whose handle has closed is about to be free.
		st.refused = s.cfg.Strict && !slices.ContainsFunc(s.streams, func(o *stream) bool { return o.placed && o.reader == nil })
	case s.owed == 0 && s.bookNow(st, admitShare, now):
		st.placed, st.inLine = true, false
		s.awaited -= st.share.of
		s.promised += st.share.of
	default:
		st.refused = s.cfg.Strict && now-st.recognisedAt > s.tuning.patience
	}
	if st.refused {
		st.releaseAll()
		s.notify(Event{Kind: Refused, File: st.file.id})
	}
}

// dismiss takes a stream's booking and its place.
func (s *Scheduler) dismiss(st *stream) {
	s.unbook(st)
	if st.placed {
		st.placed = false
		s.promised = max(s.promised-st.share.of, 0)
	}
}

// ahead returns how far the reader is ahead of its booking.
func (st *stream) ahead(now time.Duration) time.Duration { return st.booking.due(st.at) - now }

// review keeps bookings true to their readers, and promotes who it can.
func (s *Scheduler) review(now time.Duration) {
	if s.ledger.stale {
		s.ledger.measurePeak()
	}
	var hopeful []*stream
	s.overdue, s.awaited, s.owed = 0, 0, 0
	for _, st := range s.streams {
		st.inLine = false
		if st.placed {
			s.shareOf(st)
		}
		if st.booking != nil {
			st.bookedAt = now
		}
		switch b := st.booking; {
		case !st.recognised || st.refused || !st.timeline().Known():
		case b == nil && st.placed:
			if s.admit(st, now); st.booking == nil && now-max(st.recognisedAt, st.bookedAt) < patience {
				s.owed++
			}
		case b == nil && st.reader != nil && now-st.lastRead < patience:
			if s.queue(st) {
				hopeful = append(hopeful, st)
			} else {
				s.admit(st, now)
			}
		case b == nil:
		case st.ahead(now) < -s.tuning.drift && len(st.waiting) == 0 && st.at < st.file.end,
			b.timeline.Rate() != st.timeline().Rate(),
			now > b.renewAt && b.to < st.file.end:
			if !s.rebook(st, now) {
				s.tolerate(st, now)
			}
		case now-st.triedAt < s.tuning.slot:
		case st.early(now), b.headStart > s.tuning.drift && now-st.born > settleAfter && s.relaxed(now):
			hopeful = append(hopeful, st)
		}
	}
	s.shed(now)

	slices.SortStableFunc(hopeful, func(a, b *stream) int { return cmp.Compare(a.triedAt, b.triedAt) })
	for _, st := range hopeful[:min(len(hopeful), triesPerTick+len(s.streams)/16)] {
		if st.booking == nil {
			s.admit(st, now)
		} else {
			s.tighten(st, now)
		}
	}
}

// early reports whether the reader is ahead of its booking by more than its
// last request explains.
func (st *stream) early(now time.Duration) bool {
	return st.booking.due(max(st.at-st.meter.request, 0))-now > st.booking.headStart+st.s.tuning.drift
}

// relaxed reports whether every disk is well ahead of its deadlines.
func (s *Scheduler) relaxed(now time.Duration) bool {
	return !slices.ContainsFunc(s.disks, func(d *disk) bool { return d.slack(now) < 2*s.tuning.slot })
}

// tighten moves a booking forward to where its reader is. With time to spare
// it also stops counting on the reader's buffer, so that no read waits at all.
func (s *Scheduler) tighten(st *stream, now time.Duration) {
	st.triedAt = now
	if now-st.born > settleAfter && s.relaxed(now) && s.book(st, 0, admitShare, now) {
		return
	}
	if st.early(now) {
		s.book(st, st.booking.headStart, admitShare, now)
	}
}

// shed dismisses the newest viewers when more is promised than the disks can
// do, so that the others are not late as well.
func (s *Scheduler) shed(now time.Duration) {
	for _, st := range slices.Backward(s.streams) {
		if s.promised <= 1 {
			return
		}
		if st.placed {
			s.dismiss(st)
			st.recognisedAt = now - s.tuning.patience
			s.notify(Event{Kind: Demoted, File: st.file.id})
		}
	}
}
