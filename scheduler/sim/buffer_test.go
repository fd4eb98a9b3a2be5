package sim

import (
	"testing"
	"time"
)

func TestEachDoublingOfTheBufferGuaranteesMoreViewers(t *testing.T) {
	t.Parallel()
	before := 0
	for _, buffer := range []int64{256 << 20, 512 << 20, 1 << 30, 2 << 30} {
		s := headline(72)
		s.Buffer, s.Arrival, s.Strict = buffer, time.Minute, true
		r := run(t, s)
		if r.Guaranteed < before+4 || r.Broken > 0 || r.LateReads > 0 {
			t.Errorf("%d MiB: %d guaranteed against %d with half, %d stalls, %d late reads", buffer>>20, r.Guaranteed, before, r.Broken, r.LateReads)
		}
		before = r.Guaranteed
	}
}

func TestTheLongSlotsOfALargeBufferDoNotHoldStartsBack(t *testing.T) {
	t.Parallel()
	s := headline(122)
	s.Array, s.Buffer, s.Arrival, s.unhinted = Array{Disks: 3, Parity: 1}, 8<<30, 30*time.Second, true
	s.Movies = Library(s.Disk, 1.8, 1<<30, movieRate)
	if r := run(t, s); !r.Holds() || r.Start(0.95) > time.Second {
		t.Errorf("%d stalled, and 95%% started within %v", r.Stalled, r.Start(0.95))
	}
}
