package main

import (
	"time"

	"reelfs/hack/internal/emudisk"
	"reelfs/layout/geometry"
)

const (
	// A viewer keeps ownBuffer of video ahead, and begins once it has prebuffer.
	ownBuffer = 2 * time.Second
	prebuffer = 500 * time.Millisecond
	// chunkTime is the playing time of one read.
	chunkTime = 200 * time.Millisecond
)

// playback is the pace of a player since its last start or seek. It has no clock.
type playback struct {
	rate geometry.Rate
	got  int64
	// origin is when the first byte played, moved on by each stall. It is zero until then.
	origin time.Time
}

func (p *playback) playing() bool { return !p.origin.IsZero() }

func (p *playback) bytes(d time.Duration) int64 {
	return (p.rate.Bytes(d)/emudisk.BlockSize + 1) * emudisk.BlockSize
}

// chunk returns the length of the next read.
func (p *playback) chunk() int64 {
	n := min(p.bytes(chunkTime), mib)
	if !p.playing() {
		n = min(n, p.bytes(prebuffer)-p.got)
	}
	return n
}

// due returns when the next chunk must have arrived, once playing.
func (p *playback) due() time.Time { return p.origin.Add(p.rate.Time(p.got)) }

// receive takes the next chunk, and reports whether the picture stood still for it.
func (p *playback) receive(now time.Time) (stalled bool) {
	if stalled = p.playing() && now.After(p.due()); stalled {
		p.origin = p.origin.Add(now.Sub(p.due()))
	}
	p.got += p.chunk()
	if !p.playing() && p.got >= p.bytes(prebuffer) {
		p.origin = now
	}
	return stalled
}
