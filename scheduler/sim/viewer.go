package sim

import (
	"cmp"
	"errors"
	"time"

	"reelfs/layout"
	"reelfs/scheduler"
)

const (
	// A viewer keeps ownBuffer of video ahead, and begins once it has prebuffer.
	ownBuffer = 2 * time.Second
	prebuffer = 500 * time.Millisecond
	// chunkTime is the playing time of one read.
	chunkTime = 200 * time.Millisecond
)

// viewer is a player. It reads one chunk at a time.
type viewer struct {
	w      *world
	movie  Movie
	reader *scheduler.Reader
	chunk  int64
	// loop starts the movie again at its end.
	loop bool

	at, from int64 // the next byte to read, and where playing began
	asked    time.Duration
	// origin is the clock's time at playing time zero, once playing.
	origin  time.Duration
	playing bool
	// turn counts seeks, pauses and stops, each of which voids what was under way.
	turn    int
	reading bool

	reads  int64
	starts []time.Duration
	// broken counts the stalls during a read that was guaranteed when it was made.
	stalls, broken   int
	refused, stopped bool
}

func (w *world) watch(movie int, from int64) *viewer {
	m := w.Movies[movie]
	v := &viewer{w: w, movie: m, reader: w.files[movie].Open()}
	v.chunk = min(layout.RoundUp(m.Timeline.Rate().Bytes(cmp.Or(w.Chunk, chunkTime))+1, layout.Sector), 1<<20)
	v.seek(from)
	return v
}

func (v *viewer) seek(to int64) {
	v.turn++
	v.at, v.from, v.asked, v.playing = to, to, v.w.clock.Now(), false
	v.read()
}

func (v *viewer) stop() {
	if !v.stopped {
		v.turn++
		v.stopped = true
		v.reader.Close()
	}
}

func (v *viewer) read() {
	if v.stopped || v.reading {
		return
	}
	if v.at >= v.movie.Size {
		v.after(v.origin+v.movie.Timeline.Due(v.at)-v.w.clock.Now(), func() {
			if v.loop {
				v.seek(0)
			} else {
				v.stop()
			}
		})
		return
	}
	turn, n := v.turn, min(v.chunk, v.movie.Size-v.at)
	guaranteed := v.playing && v.at-v.from > 2*v.chunk && v.reader.Guaranteed()
	v.reading = true
	v.reads++
	v.reader.Read(v.at, n, nil, func(err error) {
		v.reading = false
		switch {
		case errors.Is(err, scheduler.ErrRefused):
			v.refused = true
			v.stop()
		case err != nil:
			v.stalls++
			v.broken++
			v.stop()
		case turn != v.turn:
			v.read()
		default:
			v.got(n, guaranteed)
		}
	})
}

func (v *viewer) got(n int64, guaranteed bool) {
	now, line := v.w.clock.Now(), v.movie.Timeline
	if late := now - v.origin - line.Due(v.at); v.playing && late > 0 {
		v.origin += late
		v.stalls++
		if guaranteed {
			v.broken++
		}
	}
	v.at += n
	if !v.playing && (line.Due(v.at)-line.Due(v.from) >= prebuffer || v.at == v.movie.Size) {
		v.playing, v.origin = true, now-line.Due(v.from)
		v.starts = append(v.starts, now-v.asked)
	}
	v.readWhenLow()
}

func (v *viewer) readWhenLow() {
	var wait time.Duration
	if v.playing {
		wait = v.origin + v.movie.Timeline.Due(v.at) - ownBuffer - v.w.clock.Now()
	}
	v.after(wait, v.read)
}

// after calls f in a while, unless the viewer has done something else by then.
func (v *viewer) after(wait time.Duration, f func()) {
	turn := v.turn
	v.w.clock.After(wait, func() {
		if turn == v.turn {
			f()
		}
	})
}
