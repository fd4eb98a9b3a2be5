package scheduler

import (
	"math"
	"time"

	"reelfs/layout/geometry"
)

const (
	meterStep = 500 * time.Millisecond
	// meterMemory is the playing time that an observed rate averages over.
	meterMemory = 30 * time.Second
	// fastestMovie is a little above the peak of Ultra HD Blu-ray.
	fastestMovie = 160 * geometry.Mbps
	// longestGap is the silence after which a reader is taken to have paused,
	// unless its rate explains the silence.
	longestGap = 3 * time.Second
)

// meter observes the rate at which a reader plays. It counts only the steps in
// which the reader set the pace: not those in which it waited for the disk or
// paused, nor the next, in which it refills its own buffer.
type meter struct {
	// rate is zero until it is known. It moves in steps, since each costs a rebooking.
	rate geometry.Rate
	// burst is the bytes read since the reader last set the pace.
	burst int64
	// request is the size of the last read.
	request int64

	since, blocked time.Duration // of the current step
	from           int64
	paced, silent  bool // of the step before

	bytes, seconds float64
	steps          int
}

// note records a request. If that ends a step that counts, it returns the step.
func (m *meter) note(offset, advance int64, now time.Duration) (from int64, counted time.Duration) {
	m.burst += advance
	m.request = advance
	took, n := now-m.since, offset-m.from
	if took < meterStep || n <= 0 {
		return 0, 0
	}
	// Two long silences in a row are a reader that fetches in large chunks.
	silent := took > longestGap && (m.rate == 0 || took > 2*m.rate.Time(n))
	paced := m.blocked < took/5 && geometry.RateOf(n, took) <= fastestMovie && (!silent || m.silent)
	if paced {
		m.burst = 0
	}
	if paced && m.paced {
		keep := math.Exp(-took.Seconds() / meterMemory.Seconds())
		m.bytes, m.seconds = m.bytes*keep+float64(n), m.seconds*keep+took.Seconds()
		m.steps++
		from, counted = m.from, took
		if rate := geometry.Rate(m.bytes / m.seconds); m.steps >= 2 && math.Abs(float64(rate-m.rate)) > float64(m.rate)/50 {
			m.rate = rate
		}
	}
	// The first step holds the reader's first burst, so it is never counted either.
	m.since, m.from, m.blocked, m.paced, m.silent = now, offset, 0, paced, silent
	return from, counted
}

// inherit carries what was observed across a seek.
func (m *meter) inherit(old meter) {
	m.rate, m.bytes, m.seconds, m.steps = old.rate, old.bytes, old.seconds, old.steps
}
