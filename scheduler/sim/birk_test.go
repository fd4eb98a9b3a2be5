package sim

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// The results of Birk, "Track-Pairing".

func TestCapacityDependsOnTheChoiceOfMoviesOnlyUnderLinear(t *testing.T) {
	for _, policy := range []layout.Policy{layout.TrackPair, layout.LogicalTrack, layout.LogicalTrackAlternating, layout.Linear} {
		t.Run(policy.String(), func(t *testing.T) {
			t.Parallel()
			var counts []int
			for _, choice := range []Choice{First, Last} {
				s := headline(105)
				s.Policy, s.Choice, s.Strict, s.Arrival = policy, choice, true, 150*time.Second
				s.Disk = geometry.Default().Scale(256 << 30)
				s.Movies = Library(s.Disk, 0.94, 4<<30, movieRate)
				counts = append(counts, run(t, s).Guaranteed)
			}
			t.Logf("first %d, last %d", counts[0], counts[1])
			spread := float64(slices.Max(counts)) / float64(slices.Min(counts))
			if policy == layout.Linear && spread < 1.4 || policy != layout.Linear && spread > 1.07 {
				t.Errorf("%d viewers of the first movies, %d of the last", counts[0], counts[1])
			}
		})
	}
}

// Proposition 3.
func TestGroupingOuterAndInnerReadsLowersSeekTime(t *testing.T) {
	w, _ := seated(t, headline(0))
	// seeking plays rounds of one sweep in and one out, in which the streams
	// before split begin with their outer slice and the others with their inner.
	seeking := func(streams []layout.Extents, split int) time.Duration {
		disk := device.NewModel(w.Disk, w.clock, nil)
		for sweep := range 20 {
			var slice []layout.Extent
			for i, m := range streams {
				if i < split {
					slice = append(slice, m[sweep])
				} else {
					slice = append(slice, m[sweep+1])
				}
			}
			slices.SortFunc(slice, func(a, b layout.Extent) int { return cmp.Compare(a.Physical, b.Physical) })
			if sweep%2 == 1 {
				slices.Reverse(slice)
			}
			for _, e := range slice {
				disk.Submit(&device.Op{At: e.Physical, Length: e.Length}, func(error) {})
			}
		}
		return disk.Seeking
	}
	for _, n := range []int{4, 12, 40} {
		var streams []layout.Extents
		for _, movie := range slices.Sorted(slices.Values(w.random.Perm(len(w.maps))[:n])) {
			streams = append(streams, w.maps[movie])
		}
		for split := 1; split < n; split++ {
			if grouped, mixed := seeking(streams, n), seeking(streams, split); grouped >= mixed {
				t.Errorf("%d streams split at %d seek for %v, and grouped for %v", n, split, mixed, grouped)
			}
		}
	}
}

// peakBuffer plays a movie as Table 1 does: its slices are read at even
// intervals into an empty buffer, which is drained at their mean rate. The
// table compares with the outermost pair. A logical track is taken from the
// middle of the zones, as the first lie on their edges.
func peakBuffer(t *testing.T, d *geometry.Disk, policy layout.Policy, cycle int) float64 {
	w, err := newWorld(Setup{Disk: d, Policy: policy, Movies: []Movie{{Size: int64(d.End()) / 2}}, Buffer: 1 << 30})
	if err != nil {
		t.Fatal(err)
	}
	reads := w.maps[0][:cycle]
	if policy != layout.TrackPair {
		reads = w.maps[0][(len(w.maps[0])/cycle-2)*cycle:][:cycle]
	}
	drain := float64(reads[cycle-1].Limit()-reads[0].Offset) / float64(cycle)
	var held, peak float64
	for _, e := range reads {
		held += float64(e.Length)
		peak = max(peak, held)
		held -= drain
	}
	return peak
}

func TestLogicalTracksNeedTheBuffersOfTable1(t *testing.T) {
	t.Parallel()
	table := map[float64][]float64{ // by the ratio of rim to hub, for 2, 4, ... 20 zones
		1.3:  {1.00, 1.04, 1.09, 1.15, 1.21, 1.26, 1.32, 1.38, 1.43, 1.49},
		1.5:  {1.00, 1.06, 1.13, 1.21, 1.30, 1.38, 1.46, 1.54, 1.63, 1.71},
		1.75: {1.00, 1.07, 1.17, 1.28, 1.38, 1.49, 1.59, 1.70, 1.81, 1.91},
		2.0:  {1.00, 1.08, 1.20, 1.32, 1.44, 1.57, 1.69, 1.82, 1.94, 2.07},
	}
	for ratio, row := range table {
		for i, want := range row {
			zones := 2 * (i + 1)
			p := geometry.Default()
			p.Zones = nil
			for z := range zones {
				rate := 130e6 * (ratio - (ratio-1)*float64(z)/float64(zones-1))
				p.Zones = append(p.Zones, geometry.Zone{Size: int64(rate), Rate: geometry.Rate(rate)})
			}
			d := p.Scale(256 << 30)
			pairs := peakBuffer(t, d, layout.TrackPair, 2)
			if got := peakBuffer(t, d, layout.LogicalTrack, zones) / pairs; math.Abs(got/want-1) > 0.05 {
				t.Errorf("%d zones at %g:1 need %.2f times the buffer of track pairs, want %.2f", zones, ratio, got, want)
			}
			if got := peakBuffer(t, d, layout.LogicalTrackAlternating, zones) / pairs; got > 1.05 {
				t.Errorf("%d zones at %g:1, alternating, need %.2f times the buffer of track pairs", zones, ratio, got)
			}
		}
	}
}
