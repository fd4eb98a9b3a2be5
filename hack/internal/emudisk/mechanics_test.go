package emudisk

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"reelfs/layout/geometry"
)

const mib = 1 << 20

func newMechanics() *mechanics { return &mechanics{disk: geometry.Default().Scale(64 << 30)} }

// alone serves one request with nothing else queued, and returns when it completes.
func (m *mechanics) alone(r request) time.Duration {
	m.add(&r)
	_, end := m.serve()
	return end
}

func near(t *testing.T, what string, got, want time.Duration, tolerance float64) {
	t.Helper()
	if math.Abs(float64(got-want)) > tolerance*float64(want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestLateSequelsRunAtTheZoneRate(t *testing.T) {
	for _, write := range []bool{false, true} {
		for _, zone := range []struct {
			at   geometry.Offset
			rate geometry.Rate
		}{{0, 270 * geometry.MBps}, {63 << 30, 120 * geometry.MBps}} {
			m := newMechanics()
			m.head, m.wrote = zone.at, write
			var now time.Duration
			for i := range int64(100) {
				now = m.alone(request{at: zone.at.Add(i * mib), length: mib, write: write, arrived: now + time.Millisecond})
			}
			near(t, "elapsed", now, zone.rate.Time(100*mib), 0.001)
			near(t, "busy", m.stats.Busy, zone.rate.Time(100*mib), 0.001)
		}
	}
}

func TestAPauseBanksOneTrackAtMost(t *testing.T) {
	m := newMechanics()
	end := m.alone(request{length: 10 * mib, arrived: time.Minute})
	near(t, "wait", end-time.Minute, m.disk.Transfer(0, 10*mib)-m.disk.Rotation(), 0.001)
}

func TestRereadingTakesOneRevolution(t *testing.T) {
	m := newMechanics()
	r := request{at: 1 << 30, length: BlockSize}
	r.arrived = m.alone(r)
	near(t, "wait", m.alone(r)-r.arrived, m.disk.Rotation(), 0.001)
}

// randomReads keeps depth reads waiting, and returns the mean service time and the longest wait.
func randomReads(depth int) (mean, longest time.Duration) {
	const count = 20000
	m, random := newMechanics(), rand.New(rand.NewPCG(1, 2))
	var now time.Duration
	for range count {
		for len(m.queue) < depth {
			at := m.disk.OffsetAt(time.Duration(random.Int64N(int64(m.disk.ReadingTime() - time.Second))))
			m.add(&request{at: at, length: BlockSize, arrived: now})
		}
		var r *request
		r, now = m.serve()
		longest = max(longest, now-r.arrived)
	}
	return now / count, longest
}

func TestRandomReadsCostASeekAndHalfATurn(t *testing.T) {
	// The mean root of the distance between two random tracks is 8/15.
	mean, _ := randomReads(1)
	near(t, "service", mean, 9*time.Millisecond+geometry.Default().Rotation()/2, 0.02)
}

func TestAQueueIsSortedWithoutStarving(t *testing.T) {
	single, _ := randomReads(1)
	mean, longest := randomReads(32)
	if mean > single/2 || longest > 3*expiry {
		t.Errorf("a read takes %v against %v alone, and one waited %v", mean, single, longest)
	}
}

func TestAStreamCannotKeepTheArm(t *testing.T) {
	m := newMechanics()
	far := &request{at: 60 << 30, length: BlockSize}
	m.add(far)
	for m.free < 2*expiry {
		m.add(&request{at: m.head, length: mib, arrived: m.free})
		if r, end := m.serve(); r == far {
			near(t, "wait", end, expiry, 0.1)
			return
		}
	}
	t.Error("the far request starved")
}

func TestPiecesOutOfOrderCostOneSeek(t *testing.T) {
	m := newMechanics()
	for i, piece := range []int64{1, 0, 3, 2} {
		m.add(&request{at: geometry.Offset(1<<30 + piece*mib), length: mib, arrived: time.Second + time.Duration(i)*settle/8})
	}
	for len(m.queue) > 0 {
		m.serve()
	}
	if m.stats.Seeks != 1 {
		t.Errorf("got %d seeks, want 1", m.stats.Seeks)
	}
}

func TestASplitReadIsEnteredAtItsStart(t *testing.T) {
	const reads, pieces = 8, 4
	m := newMechanics()
	for i := range int64(reads * pieces) {
		m.add(&request{at: geometry.Offset((1+i/pieces)<<32 + i%pieces*mib), length: mib})
	}
	for len(m.queue) > 0 {
		m.serve()
	}
	if m.stats.Seeks != reads {
		t.Errorf("got %d seeks, want %d", m.stats.Seeks, reads)
	}
}

func TestALateWakeUpDoesNotSeeTheFuture(t *testing.T) {
	m := newMechanics()
	m.free = time.Second
	waiting := &request{at: 60 << 30, length: BlockSize, arrived: m.free - time.Millisecond}
	m.add(waiting)
	m.add(&request{length: BlockSize, arrived: m.free + time.Millisecond})
	if r, _ := m.serve(); r != waiting {
		t.Error("the disk chose a request that had not arrived")
	}
}

func TestAFlatDiskOnlyTransfers(t *testing.T) {
	flat, _ := geometry.Builtin("flat")
	m := &mechanics{disk: flat.Scale(1 << 30)}
	near(t, "service", m.alone(request{at: 500 * mib, length: mib}), flat.Zones[0].Rate.Time(mib), 0.001)
}
