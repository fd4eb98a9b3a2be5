package monitor

import (
	"testing"
	"time"

	"reelfs/fs/volume"
)

func TestBusy(t *testing.T) {
	before := []volume.DiskStatus{{Busy: volume.DiskTime{Guaranteed: 10}}, {}}
	after := []volume.DiskStatus{{Busy: volume.DiskTime{Guaranteed: 13}}, {Busy: volume.DiskTime{Upkeep: 1}}}
	for between, want := range map[time.Duration]ByClass{
		4 * time.Second: {0.375, 0, 0, 0, 0.125},
		time.Second:     {0.75, 0, 0, 0, 0.25}, // no disk works for longer than there was
		0:               {},
	} {
		if got := Busy(before, after, between); got != want {
			t.Errorf("in %v: got %v, want %v", between, got, want)
		}
	}
	if got := Busy(nil, after, time.Second); got.Sum() != 0 {
		t.Errorf("at the first look: got %v", got)
	}
}
