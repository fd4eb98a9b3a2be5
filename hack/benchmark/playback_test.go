package main

import (
	"testing"
	"time"

	"reelfs/layout/geometry"
)

func TestOnlyAChunkAfterItsTimeIsAStall(t *testing.T) {
	p, now := playback{rate: 20 * geometry.Mbps}, time.Unix(1, 0)
	for !p.playing() {
		if now = now.Add(time.Minute); p.receive(now) {
			t.Fatal("a slow start counted as a stall")
		}
	}
	if ahead := p.due().Sub(now); ahead.Truncate(10*time.Millisecond) != prebuffer {
		t.Errorf("it began with %v of video", ahead)
	}
	if p.receive(p.due()) {
		t.Error("a chunk on time stalled")
	}
	now = p.due().Add(time.Second)
	if !p.receive(now) || p.receive(now) {
		t.Error("one late chunk is not one stall")
	}
}
