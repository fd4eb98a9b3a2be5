package scheduler

import (
	"slices"
	"time"

	"reelfs/layout"
)

// maxCredit bounds the playing time that a reader is believed to have in a
// buffer of its own.
const maxCredit = time.Minute

// stream is a run of sequential reads. Most are probes and soon end. One that
// goes on is recognised, and may then be given a place and a booking.
type stream struct {
	s      *Scheduler
	file   *File
	reader *Reader // nil while parked

	// All before at has been served. pos is the end of the furthest request,
	// and run counts the bytes asked for.
	at, pos, run int64
	// from is where the sequential reading began.
	from int64
	// skipped is what the latest request that came out of order passed over.
	skipped                       layout.Span
	born, lastRead, advancedAt    time.Duration
	wentOnAt, blockedAt, parkedAt time.Duration
	waiting                       []*request
	meter                         meter
	// If the reader is a player, it needs the byte at anchor no earlier than anchorAt.
	anchor   int64
	anchorAt time.Duration

	held  claims
	loose int64 // claims outside the ledger
	// frontier is a block before which nothing is left to fetch.
	frontier int64
	want     *want
	visiting bool
	starved  bool // gets no read-ahead until the next tick
	followed bool

	watched      time.Duration
	recognised   bool
	recognisedAt time.Duration
	// A placed stream counts in Scheduler.promised, with its share.
	placed, inLine, refused bool
	share                   share
	booking                 *booking
	bookedAt, triedAt       time.Duration

	ended bool
}

func (f *File) newStream(offset int64, now time.Duration) *stream {
	st := &stream{
		s: f.s, file: f, at: offset, pos: offset, from: offset, born: now, anchor: offset, anchorAt: now,
		meter: meter{since: now, from: offset},
	}
	f.streams = append(f.streams, st)
	f.s.streams = append(f.s.streams, st)
	return st
}

// timeline returns what is known of the stream's pace.
func (st *stream) timeline() layout.Timeline {
	if st.file.timeline.Known() {
		return st.file.timeline
	}
	return layout.Constant(st.meter.rate)
}

// pace is timeline, or a guess.
func (st *stream) pace() layout.Timeline {
	if t := st.timeline(); t.Known() {
		return t
	}
	return st.s.tuning.guess
}

// needs returns when a player would stall without the byte at offset.
func (st *stream) needs(offset int64) time.Duration {
	pace := st.pace()
	return st.anchorAt + pace.Due(offset) - pace.Due(st.anchor)
}

// continues reports whether a read at offset belongs to the stream. One that
// is a little behind does if it was overtaken, or costs no disk time.
func (st *stream) continues(offset int64, now time.Duration) bool {
	if max(offset-st.pos, st.pos-offset) > min(reorderBytes, max(8*st.meter.request, reorderBytes/8)) {
		return false
	}
	overtaken := st.skipped.From <= offset && offset < st.skipped.To || now-st.advancedAt < reorderTime
	return offset >= st.at || overtaken || st.file.pages[offset/st.s.cfg.Block] != nil
}

// note records a request.
func (st *stream) note(offset, n int64, now time.Duration) {
	st.lastRead = now
	if st.refused && st.s.hasTimeFor(st) {
		st.refused, st.recognisedAt = false, now
	}
	if st.refused || offset+n <= st.pos {
		return
	}
	advance := min(n, offset+n-st.pos)
	if from, took := st.meter.note(offset, advance, now); took > 0 {
		st.watch(from, offset, took)
	}
	if st.run > 0 && st.wentOnAt == 0 {
		st.wentOnAt = now
	}
	st.run += advance
	if offset > st.pos {
		// What was skipped is in nobody's buffer.
		st.anchorAt -= st.needs(offset) - st.needs(st.pos)
		st.skipped = layout.Span{From: st.pos, To: offset}
	}
	st.pos, st.advancedAt = offset+n, now
	if credit := st.needs(offset) - now; credit < 0 || credit > maxCredit {
		st.anchor, st.anchorAt = offset, now+min(max(credit, 0), maxCredit)
	}
}

// playAfter is how long a reader must keep a movie's pace to count as a play.
const playAfter = 20 * time.Second

// watch counts the time in which the reader went at about the movie's pace,
// which tells a viewer from a copy over a slow link.
func (st *stream) watch(from, to int64, took time.Duration) {
	if line := st.file.timeline; line.Known() {
		if shown := line.Due(to) - line.Due(from); shown > 5*took/2 {
			return
		}
	}
	if st.watched < playAfter && st.watched+took >= playAfter && st.reader != nil && !st.reader.inner {
		st.s.notify(Event{Kind: Played, File: st.file.id})
	}
	st.watched += took
}

// hungry reports whether the reader takes all it gets: a copy, or a player
// that fills a large cache.
func (st *stream) hungry() bool {
	return st.meter.burst >= streamBytes && (len(st.waiting) > 0 || st.s.now()-st.lastRead < meterStep)
}

// recognise makes a viewer of a stream that has gone on long enough.
func (st *stream) recognise(now time.Duration) {
	if st.recognised || st.reader.inner {
		return
	}
	// On a disk too busy to let a viewer set its own pace, time tells it from a scan.
	line := st.file.timeline
	persistent := line.Known() && st.wentOnAt > 0 && now-st.wentOnAt > persistence && line.Due(st.pos)-line.Due(st.pos-st.run) > 2*firstPicture
	evident := st.run >= streamBytes || st.meter.rate > 0 || persistent
	if !evident && st.run < 2*st.s.tuning.first {
		return
	}
	// A handle that has not gone back to its stream since this one began has seeked.
	for _, old := range st.reader.streams {
		if old.recognised && (old.lastRead <= st.born || old.leadsTo(st)) && len(old.waiting) == 0 {
			st.takeOver(old)
			evident = true
			break
		}
	}
	if evident {
		st.recognised, st.recognisedAt = true, now
		st.s.admit(st, now)
	}
}

// leadsTo reports whether the stream has read up to where next began. Samba
// reads one client's requests of 8 MiB in several threads at once.
func (st *stream) leadsTo(next *stream) bool {
	return st.from < next.from && st.pos == next.from
}

// yield ends a stream that a later viewer on its handle turns out to continue.
func (st *stream) yield() bool {
	if st.reader == nil {
		return false
	}
	i := slices.IndexFunc(st.reader.streams, func(next *stream) bool { return next.recognised && st.leadsTo(next) })
	if i >= 0 {
		st.reader.streams[i].from = st.from
		st.end()
	}
	return i >= 0
}

func (st *stream) takeOver(old *stream) {
	if old.leadsTo(st) {
		st.from = old.from
	}
	if st.meter.rate == 0 {
		st.meter.inherit(old.meter)
	}
	st.placed, st.share, st.watched = old.placed, old.share, old.watched
	old.placed = false
	old.end()
}

// catchUp releases the blocks that the reader has left behind.
func (st *stream) catchUp() {
	at := st.pos
	for _, q := range st.waiting {
		at = min(at, q.at)
	}
	size := st.s.cfg.Block
	if at >= st.file.end {
		st.releaseAll()
	}
	for block := st.at / size; block < at/size && len(st.held) > 0; block++ {
		st.release(block)
	}
	st.at = max(st.at, at)
}

// age ends a stream that has been quiet for too long.
func (st *stream) age(now time.Duration) {
	if st.ended {
		return
	}
	quiet := now - st.lastRead
	switch {
	case len(st.waiting) > 0:
	case st.yield():
		return
	case st.reader == nil && now-st.parkedAt > reopenGrace,
		quiet > PauseLimit,
		quiet > idleLimit && !st.placed,
		quiet > reopenGrace && st.pos >= st.file.end:
		st.end()
		return
	}
	started := st.run > st.s.tuning.first && !st.hungry() && st.reader != nil && quiet < time.Second
	if started && !st.placed && now-max(st.born, st.wentOnAt) < st.s.tuning.patience {
		st.s.queued++
	}
	if w := st.want; w != nil && w.class == Prompt && !w.favoured {
		st.s.held++
	}
	if st.run > st.s.tuning.first && quiet < reopenGrace && (st.booking == nil || st.hungry()) {
		st.s.crowd++
	}
}

// end forgets the stream. No request of it is waiting.
func (st *stream) end() {
	if st.ended {
		return
	}
	st.ended = true
	st.s.dismiss(st)
	st.withdraw()
	st.releaseAll()
	self := func(other *stream) bool { return other == st }
	st.file.streams = slices.DeleteFunc(st.file.streams, self)
	if st.reader != nil {
		st.reader.streams = slices.DeleteFunc(st.reader.streams, self)
	}
}
