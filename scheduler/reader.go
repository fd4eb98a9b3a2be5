package scheduler

import (
	"slices"
	"time"
)

// maxCursors is how many places one handle is followed at. A player of a badly
// interleaved file reads at two, and an NFS server shares a handle among clients.
const maxCursors = 8

// Reader is an open handle on a file. It costs no buffer until it reads.
type Reader struct {
	s       *Scheduler
	file    *File
	streams []*stream // most recently read last
	// one backs streams for the usual handle, which saves each read a cache miss.
	one [1]*stream
	// jumpy says that the last read-ahead after a jump was of no use.
	jumpy bool
	// inner handles are the volume's own, and never viewers.
	inner bool
	class Class
}

// Open returns a new handle. The caller must Close it.
func (f *File) Open() *Reader {
	r := &Reader{s: f.s, file: f}
	r.streams = r.one[:0]
	return r
}

// OpenInner returns a handle for reads that no program asked for, such as the
// rest of a block that is being overwritten.
func (f *File) OpenInner(class Class) *Reader {
	return &Reader{s: f.s, file: f, jumpy: true, inner: true, class: class}
}

// Close ends the handle. Its streams wait a moment for another to take them up.
func (r *Reader) Close() {
	s := r.s
	s.mu.Lock()
	defer s.unlock()
	for _, st := range slices.Clone(r.streams) {
		st.reader, st.parkedAt = nil, s.now()
		if (r.inner || st.pos >= r.file.end) && len(st.waiting) == 0 {
			st.end()
		}
		st.ask()
	}
	r.streams = nil
}

// request is one read by a program.
type request struct {
	stream  *stream
	at, end int64 // at moves as the request is served
	dst     []byte
	done    func(error)
	waited  bool
	// behind says that the request is for bytes that its stream had passed.
	behind bool
	late   time.Duration
}

// Read fills dst with the n bytes at offset and then calls done, perhaps
// before it returns. Holes, and all past the last extent, read as zeros. A dry
// scheduler takes a nil dst.
func (r *Reader) Read(offset, n int64, dst []byte, done func(error)) {
	s := r.s
	s.mu.Lock()
	defer s.unlock()
	now := s.now()
	st := r.streamAt(offset, now)
	st.note(offset, n, now)
	q := &request{stream: st, at: offset, end: offset + n, dst: dst, done: done, behind: offset < st.at}
	if st.refused {
		s.later(func() { done(ErrRefused) })
		return
	}
	if !q.serve() {
		q.waited = true
		if len(st.waiting) == 0 {
			st.blockedAt = now
		}
		st.waiting = append(st.waiting, q)
		r.file.waiting = append(r.file.waiting, q)
	}
	st.catchUp()
	st.recognise(now)
	st.ask()
}

// ReadAt is Read, and waits for the result.
func (r *Reader) ReadAt(dst []byte, offset int64) error {
	result := make(chan error, 1)
	r.Read(offset, int64(len(dst)), dst, func(err error) { result <- err })
	return <-result
}

// streamAt returns the stream that a read at offset continues, or a new one.
func (r *Reader) streamAt(offset int64, now time.Duration) *stream {
	near := func(st *stream) bool { return st.continues(offset, now) }
	for i, st := range slices.Backward(r.streams) {
		if near(st) {
			r.streams = append(slices.Delete(r.streams, i, i+1), st)
			return st
		}
	}
	if n := len(r.streams); n > 0 {
		r.jumpy = r.streams[n-1].run < r.s.tuning.first/2 && !r.streams[n-1].recognised
	}
	if len(r.streams) >= maxCursors {
		idle := func(st *stream) bool { return !st.placed && len(st.waiting) == 0 }
		if i := slices.IndexFunc(r.streams, idle); i >= 0 {
			r.streams[i].end()
		}
	}
	var st *stream
	for _, parked := range r.file.streams {
		// Only a read that goes on from where it stopped is the same viewer:
		// a thumbnailer that passes by must not take its place.
		if parked.reader == nil && !r.inner && near(parked) && offset >= parked.pos-min(parked.run/4, reorderBytes) {
			st = parked
			break
		}
	}
	if st == nil {
		st = r.file.newStream(offset, now)
	}
	st.reader = r
	r.streams = append(r.streams, st)
	return st
}

// serve copies out what is cached, and reports whether the request has ended.
func (q *request) serve() bool {
	st := q.stream
	f, size := st.file, st.s.cfg.Block
	for q.at < q.end {
		block, skip := q.at/size, q.at%size
		n := min(size-skip, q.end-q.at)
		var data []byte
		if page := st.cached(block); page == nil {
			if e, mapped := f.locate(block); mapped {
				if e.Disk < 0 {
					return q.finish(ErrNotResident)
				}
				return false
			}
		} else if page.loading {
			return false
		} else if page.err != nil {
			return q.finish(page.err)
		} else if page.Data != nil {
			data = page.Data[min(skip, page.valid):page.valid]
		}
		if q.dst != nil {
			clear(q.dst[copy(q.dst[:n], data):n])
			q.dst = q.dst[n:]
		}
		if b := st.booking; q.waited && b != nil && !q.behind {
			q.late = max(q.late, st.s.now()-b.due(q.at))
		}
		q.at += n
	}
	return q.finish(nil)
}

func (q *request) finish(err error) bool {
	st := q.stream
	if q.waited {
		st.waiting = slices.DeleteFunc(st.waiting, func(other *request) bool { return other == q })
		st.lastRead = st.s.now()
		if len(st.waiting) == 0 {
			st.meter.blocked += st.lastRead - st.blockedAt
		}
	}
	if q.late > 0 {
		st.s.lateReads++
		st.s.notify(Event{Kind: Late, File: st.file.id, Offset: q.end, By: q.late})
	}
	st.s.later(func() { q.done(err) })
	return true
}
