package sim

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// The results of Birk, "Deterministic Load-Balancing Schemes".

// crowd asks an array for more than it has. Its disks are slow, so that they
// have few viewers and many disks are quick to simulate. hack/arrays has modern ones.
func crowd(a Array) Scenario {
	const rate = 4 * geometry.Mbps
	profile, _ := geometry.Builtin("ibm-dfms")
	d, data := profile.Scale(1<<30), a.DataDisks()
	params := layout.DefaultParams(d)
	params.Block, params.Slice = 64<<10, 200*time.Millisecond
	return Scenario{
		Setup: Setup{
			Disk: d, Array: a, Policy: layout.TrackPair, Params: params, Strict: true, Seed: 1,
			Movies: Library(d, 0.5*float64(data), 48<<20, rate), Buffer: int64(data*a.Width()) * 48 << 20,
		},
		Viewers: data * int(d.MeanRate()/rate+1), Choice: Mixed, Arrival: 20 * time.Second, Play: 15 * time.Second,
	}
}

// perDisk returns the guaranteed viewers for each data disk, and the memory for each viewer.
func perDisk(t *testing.T, s Scenario) (viewers, memory float64) {
	t.Helper()
	r := run(t, s)
	if r.Guaranteed == 0 || r.Refused == 0 || r.Broken > 0 || r.LateReads > 0 {
		t.Fatalf("%+v: %d guaranteed, %d refused, %d stalls, %d late reads", s.Array, r.Guaranteed, r.Refused, r.Broken, r.LateReads)
	}
	viewers, memory = float64(r.Guaranteed)/float64(s.DataDisks()), float64(r.PeakMemory)/float64(r.Guaranteed)
	t.Logf("%+v: %.1f viewers a disk, %.1f MB each", s.Array, viewers, memory/1e6)
	return viewers, memory
}

func TestViewersGrowWithTheDisksAndTheirMemoryStaysFlat(t *testing.T) {
	for name, arrays := range map[string][]Array{
		"no parity": {{Disks: 1}, {Disks: 2}, {Disks: 5}, {Disks: 16}},
		"2+1":       {{Disks: 3, Group: 3, Parity: 1}, {Disks: 12, Group: 3, Parity: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			one, _ := perDisk(t, crowd(Array{Disks: 1}))
			var least float64
			for i, a := range arrays {
				viewers, memory := perDisk(t, crowd(a))
				if i == 0 {
					least = memory
				}
				if viewers < 0.9*one || memory > 1.15*least {
					t.Errorf("%+v: %.1f viewers a disk against %.1f, and %.0f bytes each against %.0f", a, viewers, one, memory, least)
				}
			}
		})
	}
}

func TestOneMovieLoadsAllDisksAlike(t *testing.T) {
	t.Parallel()
	one, _ := perDisk(t, crowd(Array{Disks: 1}))
	for _, disks := range []int{3, 8} {
		s := crowd(Array{Disks: disks})
		s.Movies = []Movie{{Size: 900 << 20, Timeline: s.Movies[0].Timeline}}
		if viewers, _ := perDisk(t, s); viewers < 0.9*one {
			t.Errorf("%d disks: %.1f viewers each, against %.1f", disks, viewers, one)
		}
	}
}

func TestOneWideGroupNeedsMoreMemoryThanSeveralNarrowOnes(t *testing.T) {
	t.Parallel()
	_, narrow := perDisk(t, crowd(Array{Disks: 12, Group: 3, Parity: 1}))
	if _, wide := perDisk(t, crowd(Array{Disks: 9, Parity: 1})); wide < 2*narrow {
		t.Errorf("a viewer takes %.0f bytes of one group, and %.0f of four", wide, narrow)
	}
}

func TestADiskDiesAtFullLoadAndIsRebuiltWithoutAStall(t *testing.T) {
	for seed, a := range []Array{{Disks: 3, Parity: 1}, {Disks: 6, Group: 3, Parity: 2}} {
		t.Run(fmt.Sprintf("%+v", a), func(t *testing.T) {
			t.Parallel()
			s := crowd(a)
			s.Seed, s.Play, s.Movies = uint64(seed), 6*time.Minute, s.Movies[:a.DataDisks()]
			s.FailAfter = time.Duration(1+rand.New(rand.NewPCG(s.Seed, 0)).IntN(30_000)) * time.Millisecond
			// The rebuild gets a few percent of the disk, so little is on it: just too much for the buffer.
			for i := range s.Movies {
				s.Movies[i].Size = int64(64+64*a.Width()) << 20
			}
			r := run(t, s)
			t.Logf("%d guaranteed, %.2f busy, rebuilt in %v", r.Guaranteed, r.Busy, r.Rebuild)
			if r.Refused == 0 || r.Guaranteed != r.Viewers-r.Refused || r.Broken > 0 || r.LateReads > 0 || r.Rebuild == 0 || r.Busy < 0.8 {
				r.Starts = nil
				t.Errorf("a disk died after %v: %+v", s.FailAfter, r)
			}
		})
	}
}
