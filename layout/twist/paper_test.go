package twist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"reelfs/layout/geometry"
)

const (
	blocks = 1200
	// The paper does not count the block that plays and the one that arrives.
	uncounted = 2
	plenty    = 1 << 40
)

func ratio(r float64) Drive { return Drive{Rate: geometry.Rate(r * block)} }

// exact arranges as the paper does, with neither margin nor lead.
func exact(units []Unit, d Drive) Arrangement {
	return newMovie(units).arrange(marks(head, len(units)), d, 0)
}

// check compares an outcome with the paper's saving and buffer, in blocks.
func check(t *testing.T, name string, o Outcome, saving, buffer, within float64) {
	t.Helper()
	near(t, name+" saving", float64(o.Direct)/block, saving, within)
	near(t, name+" buffer", float64(o.Memory)/block, buffer, within+uncounted)
}

func TestConventionalPlay(t *testing.T) {
	units := constant(blocks)
	j := chosen(t, units, Arrange(units, head, Drive{}), ratio(4), 0)
	o := smooth(t, j, ratio(4), 1)[0]
	if j.Plan.Method != Conventional || o.Staged != (blocks-1)*block || o.Memory != 0 {
		t.Errorf("%s: %+v", j.Plan.Method, o)
	}
}

func TestAlternatePlay(t *testing.T) {
	units := constant(blocks)
	for _, c := range []struct{ r, k float64 }{{2, 1}, {4, 1}, {4, 3}, {3.5, 1}, {3.5, 2}} {
		saving := blocks * c.k / math.Floor(c.r)
		buffer := saving * (c.r - 1) / c.r
		j := chosen(t, units, Arrange(units, head, Drive{}), ratio(c.r), int64(buffer+2*uncounted)*block)
		if j.Plan.Method != Alternate || j.Plan.K != int(c.k) {
			t.Fatalf("%+v: %s with k = %d", c, j.Plan.Method, j.Plan.K)
		}
		check(t, fmt.Sprintf("%+v", c), smooth(t, j, ratio(c.r), 1)[0], saving, buffer, 1)
	}
}

func TestTwistedOrder(t *testing.T) {
	// Blocks 1 to 6 come a second apart, 7 marks the end, and 0 is resident.
	want := []int{1, 8, 2, 9, 3, 10, 4, 11, 5, 12, 6, 7, 0}
	units := constant(13)
	if got := exact(units, ratio(2)).Order; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAPWAT(t *testing.T) {
	units := constant(blocks)
	for _, c := range []struct{ twist, r float64 }{{2, 2}, {4, 4}, {2.3, 2.3}, {40, 40}, {2, 4}, {3, 3.5}} {
		d := ratio(c.r)
		j := chosen(t, units, exact(units, ratio(c.twist)), d, plenty)
		if smooth(t, j, d, 1); j.Plan.Method != APWAT || j.Plan.Memory > 5*block {
			t.Errorf("%+v: %s in %d bytes", c, j.Plan.Method, j.Plan.Memory)
		}
		// The paper never holds the drive back.
		j.Plan.Memory = plenty
		check(t, fmt.Sprintf("%+v", c), smooth(t, j, d, 1)[0], blocks/c.twist, blocks*(1/c.twist-1/c.r), 1)
	}
}

func TestVariableSizes(t *testing.T) {
	// The paper's Example 7: 3,000 blocks of 0.5 MB on average, at 5 MB/s.
	units, d, r := constant(3000), ratio(10), rand.New(rand.NewPCG(1, 0))
	for u := range units {
		units[u].Size = block/5 + r.Int64N(8*block/5)
	}
	j := chosen(t, units, exact(units, d), d, plenty)
	j.Plan.Memory = plenty
	o := smooth(t, j, d, 1)[0]
	near(t, "direct blocks", float64(len(j.Plan.Fetch)-len(without(j.Plan.Fetch, j.Plan.Direct))), 300, 6)
	t.Logf("RAM: %d bytes", o.Memory)
	if o.Memory > int64(d.Rate) {
		t.Errorf("%d bytes of RAM are more than a partition", o.Memory)
	}
}

func TestStrips(t *testing.T) {
	units := constant(blocks)
	for _, r := range []float64{1 / 2.0, 1 / 3.0, 1 / 2.3} {
		j := chosen(t, units, exact(units, ratio(r)), ratio(r), plenty)
		o := smooth(t, j, ratio(r), 1)[0]
		if j.Plan.Method != Strip || o.Staged > 0 {
			t.Errorf("r = %.2f: %s, %+v", r, j.Plan.Method, o)
		}
		check(t, fmt.Sprintf("r = %.2f", r), o, r*blocks, 0, 1)
		if r == 0.5 && !slices.Equal(j.Plan.Fetch[:4], []int{2, 4, 6, 8}) {
			t.Errorf("the 2-strip begins %v", j.Plan.Fetch[:4])
		}
	}
}

func TestExamples1And2(t *testing.T) {
	const r, jobs, tuple = 40, 20, 400
	d := Drive{Rate: r * block, Switch: 10 * time.Second, Drives: 1}
	near(t, "t", shortestTuple(r, d.Switch, jobs), tuple, 0)

	// The head covers the switch, and 12,000 blocks follow.
	m := newMovie(constant(11 + 12_000))
	organised := func(tuple int) Job {
		a := Arrangement{Order: m.organise(slices.Collect(slices.Chunk(m.playing[11:], tuple)), d.Rate), Keep: slices.Repeat(head, 11)}
		a.Order = append(a.Order, m.playing[:11]...)
		return chosen(t, m.units, a, d, plenty)
	}
	j := organised(tuple)
	if p := j.Plan; p.Method != Multiplexed || p.Turn != tuple*block || p.Jobs != jobs {
		t.Fatalf("%s, %d jobs with turns of %d bytes", p.Method, p.Jobs, p.Turn)
	}
	last := smooth(t, j, d, jobs)[jobs-1]
	check(t, "20 jobs", last, 12_000/r, 0, 0)
	near(t, "the last start", last.Startup.Seconds(), (jobs-1)*(tuple/r+10), 0.01)
	if Play(slices.Repeat([]Job{j}, jobs+1), d)[0].Stalls == 0 {
		t.Error("21 jobs do not stall")
	}
	if Play(slices.Repeat([]Job{organised(tuple - r)}, jobs), d)[0].Stalls == 0 {
		t.Error("tuples of 360 blocks do not stall")
	}
	// Fewer jobs save as much, and need no buffer either if the drive idles.
	j.Plan.Memory = uncounted * block
	for _, fewer := range []int{2, 10} {
		check(t, fmt.Sprint(fewer, " jobs"), smooth(t, j, d, fewer)[fewer-1], 12_000/r, 0, 0)
	}
}

func TestArrangeMultiplexes(t *testing.T) {
	units := constant(12_000)
	// With jobs unknown it is r/2 after the margin.
	for jobs, want := range map[int]int{5: 5, 20: 20, 0: 19} {
		d := Drive{Rate: 40 * block, Switch: 10 * time.Second, Drives: 2, Jobs: jobs}
		j := chosen(t, units, Arrange(units, head, d), d, plenty)
		if j.Plan.Method != Multiplexed || j.Plan.Jobs < want {
			t.Fatalf("for %d jobs: %s with %d", jobs, j.Plan.Method, j.Plan.Jobs)
		}
		// Each tuple rounds its t/r direct blocks up.
		tuples := 12_000 * block / float64(j.Plan.Turn)
		for _, viewers := range []int{1, 7, d.Drives * j.Plan.Jobs} {
			near(t, "saving", float64(smooth(t, j, d, viewers)[0].Direct)/block, 12_000/(40*margin)+tuples/2, tuples/2+1)
		}
	}
}
