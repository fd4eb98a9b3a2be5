package twist

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"reelfs/layout/geometry"
)

// A block plays for a second, so a drive of r*block has the paper's r.
const block = 500_000

var head = []bool{true}

func constant(n int) []Unit {
	units := make([]Unit, n)
	for u := range units {
		units[u] = Unit{block, time.Duration(u) * time.Second}
	}
	return units
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	t.Logf("%s: %.1f, formula %.1f", what, got, want)
	if math.Abs(got-want) > within {
		t.Errorf("%s is %.2f, not %.2f ± %g", what, got, want, within)
	}
}

func chosen(t *testing.T, units []Unit, a Arrangement, d Drive, memory int64) Job {
	t.Helper()
	p, ok := Choose(units, a.Order, a.Keep, d, memory)
	if !ok {
		t.Fatalf("no method keeps up with %+v", d)
	}
	return Job{units, a.Order, a.Keep, p}
}

// smooth plays copies of a job, and fails if one stalls or outgrows its RAM.
func smooth(t *testing.T, j Job, d Drive, copies int) []Outcome {
	t.Helper()
	outcomes := Play(slices.Repeat([]Job{j}, copies), d)
	for i, o := range outcomes {
		if o.Stalls > 0 || o.Memory > j.Plan.Memory {
			t.Fatalf("%s in %d bytes on %+v, job %d: %+v", j.Plan.Method, j.Plan.Memory, d, i, o)
		}
	}
	return outcomes
}

func TestTwiceTheRateHalvesTheTraffic(t *testing.T) {
	for _, n := range []int{60, 300, 10_000} {
		for _, resident := range []int{0, 10} {
			units, d := constant(n), Drive{Rate: 2 * block, Switch: 200 * time.Millisecond, Drives: n % 7 % 2}
			a := Arrange(units, slices.Repeat(head, resident), d)
			for _, off := range []geometry.Rate{0.95, 1, 1.05} {
				now := d
				now.Rate *= off
				j := chosen(t, units, a, now, 1<<30)
				o := smooth(t, j, now, 1)[0]
				share := float64(o.Direct) / float64(o.Direct+o.Staged)
				if j.Plan.Method != APWAT || math.Abs(share-0.5) > 0.03 || j.Plan.Memory > 5*block {
					t.Errorf("%d units, %d resident, rate × %v: %s, %.3f direct in %d bytes", n, resident, off, j.Plan.Method, share, j.Plan.Memory)
				}
			}
		}
	}
}

func TestWhatCannotKeepUpIsRefused(t *testing.T) {
	units, d := constant(600), Drive{Rate: 2 * block}
	a := Arrange(units, head, d)
	for name, slow := range map[string]Drive{"slower": {Rate: 1.7 * block}, "later": {Rate: d.Rate, Switch: time.Minute}, "unmeasured": {}} {
		if _, ok := Choose(units, a.Order, a.Keep, slow, 1<<30); ok {
			t.Errorf("a store that is %s keeps up", name)
		}
		if slow.Rate > 0 && Play([]Job{chosen(t, units, a, d, 1<<30)}, slow)[0].Stalls == 0 {
			t.Errorf("a store that is %s does not stall", name)
		}
	}
	for _, order := range [][]int{{0}, {0, 0}, {0, 2}, {-1, 0}} {
		if _, ok := Choose(units[:2], order, head, d, 1<<30); ok {
			t.Errorf("%v passes for an order", order)
		}
	}
	if p := chosen(t, units, a, d, 0).Plan; p.Method != Conventional {
		t.Errorf("without RAM: %s", p.Method)
	}
}

func TestEveryChosenPlanPlays(t *testing.T) {
	seen := map[Method]int{}
	for seed := range uint64(1500) {
		r := rand.New(rand.NewPCG(seed, 0))
		units := make([]Unit, r.IntN(400))
		resident := make([]bool, len(units))
		var due time.Duration
		scene := 1.0
		for u := range units {
			if r.IntN(20) == 0 {
				scene = 0.3 + 1.4*r.Float64()
			}
			units[u], resident[u] = Unit{int64(scene * float64(r.IntN(2*block))), due}, r.IntN(50) == 0
			due += time.Duration(r.IntN(3)) * time.Second
		}
		d := Drive{geometry.Rate(block * math.Exp(5*r.Float64()-1)), time.Duration(r.IntN(4000)) * time.Millisecond, r.IntN(2), r.IntN(5)}
		a := Arrange(units, resident, d)
		for u := range units {
			if resident[u] && !a.Keep[u] {
				t.Fatalf("seed %d: resident unit %d is not kept", seed, u)
			}
		}
		d.Rate *= geometry.Rate(0.96 + r.Float64()*r.Float64())
		memory := int64(r.IntN(40)) * block
		j := chosen(t, units, a, d, memory)
		if j.Plan.Memory > memory {
			t.Fatalf("seed %d: %d bytes of %d", seed, j.Plan.Memory, memory)
		}
		smooth(t, j, d, max(1, j.Plan.Jobs))
		smooth(t, j, d, 1)
		seen[j.Plan.Method]++
	}
	if len(seen) < 5 {
		t.Errorf("not every method was chosen: %v", seen)
	}
}

func BenchmarkArrangeAndChoose(b *testing.B) {
	units := constant(10_000)
	for name, d := range map[string]Drive{"link": {Rate: 2 * block}, "tape": {120 * block, 81 * time.Second, 1, 0}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				a := Arrange(units, head, d)
				Choose(units, a.Order, a.Keep, d, 1<<30)
			}
		})
	}
}
