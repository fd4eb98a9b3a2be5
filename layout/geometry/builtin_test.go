package geometry

import (
	"math"
	"testing"
	"time"
)

func builtin(t *testing.T, name string) Profile {
	t.Helper()
	p, ok := Builtin(name)
	if !ok {
		t.Fatalf("no built-in profile %q", name)
	}
	return p
}

func TestBuiltinsMatchTheirSources(t *testing.T) {
	for _, want := range []struct {
		name           string
		zones          int
		capacity       int64
		rim, hub, mean float64 // MB/s
		rotation       time.Duration
	}{
		{"hdd-7200", 16, 4e12, 270, 120, 195, 8333 * time.Microsecond},
		{"hp-c2247", 8, 1003e6, 3.40, 2.02, 2.81, 9330 * time.Microsecond},
		{"seagate-st31200w", 21, 1000e6, 4.17, 2.33, 3.37, 9330 * time.Microsecond},
		{"ibm-dfms", 13, 5.3e9, 12.58, 7.65, 10.115, 11111 * time.Microsecond},
		{"flat", 1, 1e12, 500, 500, 500, 0},
	} {
		t.Run(want.name, func(t *testing.T) {
			p := builtin(t, want.name)
			if len(p.Zones) != want.zones || p.Capacity() != want.capacity {
				t.Errorf("%d bytes in %d zones, want %d in %d", p.Capacity(), len(p.Zones), want.capacity, want.zones)
			}
			if got := p.Rotation().Round(time.Microsecond); got != want.rotation {
				t.Errorf("rotation %v, want %v", got, want.rotation)
			}
			d := p.Scale(p.Capacity())
			near := func(what string, got Rate, want float64) {
				if math.Abs(float64(got/MBps)-want) > 0.005 {
					t.Errorf("%s rate %.3f MB/s, want %g", what, got/MBps, want)
				}
			}
			near("rim", d.RateAt(0), want.rim)
			near("hub", d.RateAt(d.End()-1), want.hub)
			near("mean", d.MeanRate(), want.mean)
			for i := 1; i < len(p.Zones); i++ {
				if p.Zones[i].Rate >= p.Zones[i-1].Rate {
					t.Errorf("zone %d is no slower than the one outside it", i)
				}
			}
		})
	}
}

func TestDefaultHasZonesOfEqualTrackCount(t *testing.T) {
	p := Default()
	if p.Name != "hdd-7200" || BuiltinNames()[0] != p.Name {
		t.Fatalf("default is %q, names are %v", p.Name, BuiltinNames())
	}
	first := p.Zones[0].Rate.Time(p.Zones[0].Size)
	for i, z := range p.Zones {
		if got := z.Rate.Time(z.Size); (got - first).Abs() > time.Microsecond {
			t.Errorf("zone %d reads in %v, zone 0 in %v", i, got, first)
		}
	}
}

func TestBuiltinsShareNothing(t *testing.T) {
	Default().Zones[0].Rate = 1
	if Default().Zones[0].Rate == 1 {
		t.Error("a caller's change reached the built-in profile")
	}
}
