package geometry

import (
	"flag"
	"math"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// TestMain fixes rapid's seed; -rapid.seed on the command line overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func drawProfile(t *rapid.T) Profile {
	zone := rapid.Custom(func(t *rapid.T) Zone {
		return Zone{
			Size: rapid.Int64Range(1000, 1e12).Draw(t, "size"),
			Rate: Rate(rapid.Int64Range(1e5, 1e9).Draw(t, "rate")),
		}
	})
	minSeek := rapid.Int64Range(0, 1e8).Draw(t, "min seek")
	return Profile{
		Name:     rapid.StringMatching(`[ -~é]{0,20}`).Draw(t, "name"),
		RPM:      rapid.Float64Range(1, maxRPM).Draw(t, "rpm"),
		MinSeek:  time.Duration(minSeek),
		MaxSeek:  time.Duration(rapid.Int64Range(minSeek, 1e9).Draw(t, "max seek")),
		ZoneSeek: time.Duration(rapid.Int64Range(0, 1e9).Draw(t, "zone seek")),
		Zones:    rapid.SliceOfN(zone, 1, maxZones).Draw(t, "zones"),
	}
}

func TestAxisByWorkedExample(t *testing.T) {
	// Scaled by two: 2 s of the outer zone, then 4 s of the inner.
	d := Profile{
		RPM: 6000, MinSeek: time.Millisecond, MaxSeek: 11 * time.Millisecond,
		Zones: []Zone{{100e6, 100 * MBps}, {100e6, 50 * MBps}},
	}.Scale(400e6)
	for at, when := range map[Offset]time.Duration{
		0: 0, 150e6: 1500 * time.Millisecond, 200e6: 2 * time.Second, 250e6: 3 * time.Second, 400e6: 6 * time.Second,
	} {
		if d.TimeAt(at) != when || d.OffsetAt(when) != at {
			t.Errorf("TimeAt(%d) = %v and OffsetAt(%v) = %d", at, d.TimeAt(at), when, d.OffsetAt(when))
		}
	}
	if d.OffsetAt(-time.Second) != 0 || d.OffsetAt(time.Hour) != d.End() {
		t.Error("OffsetAt is not clamped to the disk")
	}
	if d.ZoneAt(200e6-1) != 0 || d.ZoneAt(200e6) != 1 {
		t.Error("the inner zone does not start at its first byte")
	}
	if slowest, fastest := d.RateRange(); slowest != 50*MBps || fastest != 100*MBps {
		t.Errorf("rates from %g to %g", slowest, fastest)
	}
	if got := d.Transfer(100e6, 150e6); got != 2*time.Second {
		t.Errorf("a transfer across the boundary takes %v, want 2s", got)
	}
	// A quarter of the stroke: 1 ms + 10 ms × √¼, and 10 ms of rotation.
	if got := d.WorstAccess(150e6, 0); got != 16*time.Millisecond {
		t.Errorf("worst access %v, want 16ms", got)
	}
	if got := d.WorstAccess(150e6, 150e6); got != 0 {
		t.Errorf("a sequel waits %v", got)
	}
}

func TestScaledAxisIsMonotonicAndInvertible(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.Int64Range(1, 30e12).Draw(t, "device size")
		d := drawProfile(t).Scale(size)
		if d.Capacity() != size || d.End() != Offset(size) {
			t.Fatalf("zones hold %d bytes and end at %d", d.Capacity(), d.End())
		}
		a := Offset(rapid.Int64Range(0, size-1).Draw(t, "a"))
		b := Offset(rapid.Int64Range(int64(a), size).Draw(t, "b"))
		if z := d.ZoneAt(a); a < d.ZoneStart(z) || a >= d.ZoneStart(z+1) {
			t.Fatalf("zone %d does not hold %d", z, a)
		}
		if d.TimeAt(a) > d.TimeAt(b) {
			t.Fatalf("time runs backwards from %d to %d", a, b)
		}
		// Both ways round down, to a nanosecond and to a byte.
		if back := d.OffsetAt(d.TimeAt(a)); math.Abs(float64(back-a)) > 4 {
			t.Fatalf("offset %d came back as %d", a, back)
		}
	})
}

func TestMirrorInReadingTimeGivesThePublishedPairRates(t *testing.T) {
	for name, want := range map[string]float64{"hp-c2247": 2.71, "seagate-st31200w": 3.25} {
		d := builtin(t, name).Scale(1 << 30)
		slowest := math.Inf(1)
		for at := time.Millisecond; at < d.ReadingTime()/2; at += 100 * time.Millisecond {
			pair := (d.RateAt(d.OffsetAt(at)) + d.RateAt(d.OffsetAt(d.ReadingTime()-at))) / 2
			slowest = min(slowest, float64(pair/MBps))
		}
		if math.Abs(slowest-want) > 0.011 {
			t.Errorf("%s: slowest pair %.3f MB/s, want %g", name, slowest, want)
		}
	}
}
