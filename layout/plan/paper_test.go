package plan

import (
	"math"
	"slices"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const mpeg1 = 1.5 * geometry.Mbps

// printed is a row of the paper's Tables 3 and 4, or 10 and 11.
type printed struct {
	streams                                  int
	block, smallest, largest, mean           float64
	fixbScan, varbScan, fixbWaste, varbWaste float64
	fixbMemory, varbMemory                   float64
}

var tables = map[string][]printed{
	"seagate-st31200w": {
		{1, 0.0040, 0.0028, 0.0050, 0.0040, 0.4440, 0.4431, 58.0014, 40.4412, 0.0071, 0.0116},
		{2, 0.0083, 0.0058, 0.0104, 0.0082, 0.9253, 0.9216, 58.0131, 40.4538, 0.0234, 0.0444},
		{4, 0.0188, 0.0132, 0.0235, 0.0187, 2.1088, 2.0892, 58.0094, 40.4577, 0.1074, 0.1926},
		{8, 0.0539, 0.0370, 0.0663, 0.0525, 6.0390, 5.8805, 58.1044, 40.4602, 0.7458, 1.0597},
		{10, 0.0863, 0.0584, 0.1044, 0.0828, 9.6687, 9.2682, 58.1225, 40.5678, 1.6425, 2.0780},
		{12, 0.1442, 0.0949, 0.1698, 0.1345, 16.1544, 15.0658, 58.2005, 40.6783, 3.6018, 4.0407},
		{13, 0.1945, 0.1249, 0.2236, 0.1772, 21.7797, 19.8459, 58.3462, 40.4624, 5.4888, 5.7592},
		{14, 0.2773, 0.1717, 0.3072, 0.2434, 31.0538, 27.2647, 58.0774, 40.6993, 8.7803, 8.5119},
		{15, 0.4396, 0.2540, 0.4546, 0.3602, 49.2304, 40.3406, 58.4618, 41.0019, 15.5152, 13.4815},
		{16, 0.9014, 0.4378, 0.7835, 0.6208, 100.9605, 69.5311, 58.3538, 41.3331, 35.2593, 24.7663},
		{17, 12.4333, 1.2117, 2.1685, 1.7183, 1392.5277, 192.4524, 73.8901, 42.2643, 536.1229, 72.7829},
	},
	"hp-c2247": {
		{1, 0.0043, 0.0031, 0.0053, 0.0043, 0.1838, 0.1834, 43.3708, 44.8175, 0.0071, 0.0082},
		{2, 0.0088, 0.0064, 0.0108, 0.0088, 0.3752, 0.3736, 43.3703, 44.8220, 0.0230, 0.0292},
		{4, 0.0204, 0.0147, 0.0248, 0.0202, 0.8689, 0.8601, 43.3734, 44.8190, 0.0975, 0.1252},
		{8, 0.0653, 0.0461, 0.0776, 0.0632, 2.7870, 2.6965, 43.4195, 44.8527, 0.6707, 0.7546},
		{10, 0.1187, 0.0816, 0.1374, 0.1118, 5.0640, 4.7722, 43.3899, 44.8676, 1.6012, 1.6556},
		{11, 0.1692, 0.1136, 0.1911, 0.1556, 7.2172, 6.6381, 43.4697, 44.9033, 2.5750, 2.5256},
		{12, 0.2623, 0.1686, 0.2838, 0.2310, 11.1905, 9.8560, 43.5176, 44.9098, 4.4680, 4.0805},
		{13, 0.4918, 0.2862, 0.4817, 0.3921, 20.9813, 16.7308, 43.5198, 44.9535, 9.3084, 7.4878},
		{14, 1.9752, 0.7133, 1.2006, 0.9773, 84.2769, 41.6970, 44.8587, 45.4364, 41.2890, 20.0595},
	},
}

func builtin(t *testing.T, name string) *geometry.Disk {
	t.Helper()
	p, err := geometry.LoadProfile(name)
	if err != nil {
		t.Fatal(err)
	}
	return p.Scale(p.Capacity())
}

func solve(d *geometry.Disk, policy layout.Policy, g Goal, method Method) (Config, bool) {
	m := NewModel(d, policy, g)
	return m.Solve(Search{Method: method})
}

func TestTablesOfThePaper(t *testing.T) {
	for name, rows := range tables {
		d := builtin(t, name)
		waste := func(c Config) float64 { return 100 - 100*float64(c.Usable)/float64(d.End()) }
		for _, row := range rows {
			g := Goal{Rate: mpeg1, Streams: row.streams}
			fixb, fixbOK := solve(d, layout.FIXB, g, None)
			varb, varbOK := solve(d, layout.VARB, g, None)
			if !fixbOK || !varbOK {
				t.Fatalf("%s cannot feed %d", name, row.streams)
			}
			var sum float64
			for _, b := range varb.Blocks {
				sum += b
			}
			for what, c := range map[string]struct{ got, want float64 }{
				"FIXB's block":          {fixb.Blocks[0] / 1e6, row.block},
				"VARB's smallest block": {slices.Min(varb.Blocks) / 1e6, row.smallest},
				"VARB's largest block":  {slices.Max(varb.Blocks) / 1e6, row.largest},
				"VARB's mean block":     {sum / float64(len(varb.Blocks)) / 1e6, row.mean},
				"FIXB's latency":        {fixb.Latency.Seconds(), row.fixbScan},
				"VARB's latency":        {varb.Latency.Seconds(), row.varbScan},
				"FIXB's memory":         {fixb.Memory / 1e6, row.fixbMemory},
				"VARB's memory":         {varb.Memory / 1e6, row.varbMemory},
				"FIXB's waste":          {waste(fixb), row.fixbWaste},
				"VARB's waste":          {waste(varb), row.varbWaste},
			} {
				if math.Abs(c.got-c.want) > max(c.want/1000, 0.00005) {
					t.Errorf("%s, %d viewers: %s is %.5f, want %.4f", name, row.streams, what, c.got, c.want)
				}
			}
		}
	}
}

func mostStreams(d *geometry.Disk, policy layout.Policy, g Goal, method Method) int {
	g.Streams = 100
	g, _ = fewerStreams(g, func(g Goal) bool {
		_, ok := solve(d, policy, g, method)
		return ok
	})
	return g.Streams
}

func TestSeventeenDisplaysAgainstTwelve(t *testing.T) {
	d, g := builtin(t, "seagate-st31200w"), Goal{Rate: mpeg1}
	fixb, varb, slowest := mostStreams(d, layout.FIXB, g, None), mostStreams(d, layout.VARB, g, None), mostStreams(d, layout.FIXB, g, Slowest)
	if fixb != 17 || varb != 17 || slowest != 12 {
		t.Errorf("FIXB feeds %d, VARB %d and the slowest zone %d", fixb, varb, slowest)
	}
}

func TestArrangementsOfTable6(t *testing.T) {
	if n := len(slices.Collect(Physical(builtin(t, "hp-c2247")).All())); n != 3280 {
		t.Errorf("%d arrangements", n)
	}
}

func TestMaxTOfFigure8(t *testing.T) {
	d := builtin(t, "hp-c2247")
	two := Physical(d).maxT(2)
	var mean float64
	for _, z := range two {
		mean += float64(z.To-z.From) / float64(d.End()) * float64(z.Rate/geometry.MBps)
	}
	// The figure's better cut gives 2.54 MB/s.
	if len(two) != 2 || two[0].To != two[1].From || mean < 2.535 {
		t.Errorf("%v reads at %.3f MB/s", two, mean)
	}
}

func TestSplitsOfTable9(t *testing.T) {
	d := builtin(t, "hp-c2247")
	m := NewModel(d, layout.VARB, Goal{Rate: mpeg1, Streams: 14})
	for _, row := range []struct {
		depth float64
		zones int
		waste float64
	}{{21, 14, 18}, {19, 16, 14}, {12, 26, 12}, {11, 30, 8}, {8, 42, 6}, {5, 69, 3}, {2, 175, 2}} {
		a := m.Split(Physical(d), row.depth)
		waste := 100.0
		for _, z := range a {
			waste -= 100 * float64(z.To-z.From) / float64(d.End())
		}
		if len(a) != row.zones || math.Abs(waste-row.waste) > 1 {
			t.Errorf("parts of %g s: %d zones that waste %.1f%%, want %+v", row.depth, len(a), waste, row)
		}
	}
}

func TestWaitForTertiaryStorage(t *testing.T) {
	const clip = 45e6
	g := Goal{Rate: mpeg1, Streams: 5, WorkingSet: 10 * clip, Library: Library{Size: 100 * clip, Movie: clip, Hits: 0.95, Rate: 0.25 * geometry.MBps}}
	// The disk holds 22 clips. One request in 20 is for the other 90, of which 78 take 180 s.
	c, ok := solve(builtin(t, "hp-c2247"), layout.FIXB, g, Slowest)
	if got := (c.Latency - c.Scan).Round(time.Millisecond); !ok || got != 7800*time.Millisecond {
		t.Errorf("the wait is %v", got)
	}
	if wait := g.Fetch(100 * clip); wait != 0 {
		t.Errorf("a library that is all on the disk waits %v", wait)
	}
}
