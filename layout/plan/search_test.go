package plan

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// randomModel draws a disk whose rates fall, or else rise and fall, and a goal near its limits.
func randomModel(r *rand.Rand, zones int, falling bool) Model {
	p := geometry.Profile{RPM: 5400, MaxSeek: time.Duration(5+r.IntN(20)) * time.Millisecond}
	rates := make([]float64, zones)
	for i := range rates {
		rates[i] = 2 + 2.5*r.Float64()
	}
	if falling {
		slices.Sort(rates)
	}
	for _, rate := range slices.Backward(rates) {
		p.Zones = append(p.Zones, geometry.Zone{Size: 10e6 + r.Int64N(200e6), Rate: geometry.Rate(rate) * geometry.MBps})
	}
	g := Goal{Rate: mpeg1, Streams: 1 + r.IntN(18), WorkingSet: r.Int64N(p.Capacity()), Latency: time.Duration(r.IntN(4)*r.IntN(30)) * time.Second}
	if r.IntN(3) == 0 {
		g.Library = Library{Size: 4 * p.Capacity(), Movie: 20e6, Hits: 0.9, Rate: 0.25 * geometry.MBps}
	}
	return NewModel(p.Scale(p.Capacity()), []layout.Policy{layout.FIXB, layout.VARB}[r.IntN(2)], g)
}

// contiguous reports whether no merged zone steps over an eliminated one, which
// a band cannot do. Where rates only fall, that gains nothing.
func contiguous(a, physical Arrangement) bool {
	return !slices.ContainsFunc(a, func(z Zone) bool {
		from := slices.IndexFunc(physical, func(p Zone) bool { return p.From == z.From })
		to := slices.IndexFunc(physical, func(p Zone) bool { return p.To == z.To })
		return to < 0 || physical[from:to+1].merge() != z
	})
}

func TestExactEqualsBruteForce(t *testing.T) {
	r, met := rand.New(rand.NewPCG(1, 1)), 0
	const disks = 300
	for i := range disks {
		falling := r.IntN(2) == 0
		m := randomModel(r, 1+i%10, falling)
		zones := Physical(m.disk)
		var brute, bounded choice
		for a := range zones.All() {
			if falling || contiguous(a, zones) {
				brute.offer(&m, a)
			}
		}
		m.searchExact(zones, &bounded)
		if bounded.found != brute.found || math.Abs(bounded.Memory-brute.Memory) > 2*slop*brute.Memory {
			t.Fatalf("disk %d: got %+v, but brute force finds %+v", i, bounded, brute)
		}
		if brute.found {
			met++
		}
	}
	if met < disks/3 || met > disks*9/10 {
		t.Errorf("%d of %d goals can be met, which tests too little", met, disks)
	}
}

func TestExactIsNeverWorseThanAHeuristic(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 1))
	for i := range 80 {
		m := randomModel(r, 1+i%(ExactZones+16), i%3 > 0)
		best, found := m.Solve(Search{Method: Exact})
		for _, method := range []Method{None, MaxT, MinW, Slowest} {
			if c, ok := m.Solve(Search{Method: method}); ok && (!found || c.Memory < best.Memory*(1-2*slop)) {
				t.Errorf("disk %d: %s finds %+v, and exact %+v", i, method, c, best)
			}
		}
	}
}

func TestNearestGoalsCanBeMet(t *testing.T) {
	d := builtin(t, "seagate-st31200w")
	for _, c := range []struct {
		goal Goal
		want Limit
	}{
		{Goal{Streams: 30}, Bandwidth},
		{Goal{Streams: 20, WorkingSet: 900e6}, Space},
		{Goal{Streams: 2, WorkingSet: 2e9}, Space},
		{Goal{Streams: 16, WorkingSet: 800e6, Latency: time.Second}, Latency},
		{Goal{Streams: 30, WorkingSet: 2e9, Latency: time.Millisecond}, Bandwidth},
	} {
		c.goal.Rate = mpeg1
		m := NewModel(d, layout.VARB, c.goal)
		_, met := m.Solve(Search{Method: Exact})
		short := m.Explain(Search{Method: Exact})
		if met || short.Limit != c.want || len(short.Nearest) == 0 {
			t.Errorf("%+v: met %t, %+v", c.goal, met, short)
		}
		for _, g := range short.Nearest {
			if _, ok := solve(d, layout.VARB, g, Exact); !ok {
				t.Errorf("%+v: the nearest goal %+v cannot be met", c.goal, g)
			}
			if g.Streams < c.goal.Streams {
				g.Streams++
				if _, ok := solve(d, layout.VARB, g, Exact); ok {
					t.Errorf("%+v: %+v is nearer", c.goal, g)
				}
			}
		}
	}
}
