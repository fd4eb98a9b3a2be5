package stripe

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	gib       = 1 << 30
	movieRate = 20 * geometry.Mbps
)

var disk = geometry.Default().Scale(16 * gib)

func arrayOf(disks ...*geometry.Disk) *Array {
	params := layout.DefaultParams(disks[0])
	var spaces []*layout.Space
	for id, d := range disks {
		spaces = append(spaces, layout.NewSpace(layout.DiskID(id), d, params, 0, d.End()/geometry.Offset(params.Block)*geometry.Offset(params.Block)))
	}
	return New(spaces...)
}

func alike(disks int) *Array { return arrayOf(slices.Repeat([]*geometry.Disk{disk}, disks)...) }

// chunks places a movie, and returns all its chunks but the last, which is short.
func chunks(t *testing.T, a *Array, policy layout.Policy, size int64) layout.Extents {
	t.Helper()
	p := a.NewPlacer(policy, false)
	defer p.Close()
	m, err := p.Place(0, size, true)
	if err != nil {
		t.Fatal(err)
	}
	return m[:len(m)-1]
}

// band says in which of n bands of equal reading time a chunk lies.
func band(e layout.Extent, n int) int {
	return int(disk.TimeAt(e.Physical.Add(e.Length/2)) * time.Duration(n) / disk.ReadingTime())
}

func expectMeanRate(t *testing.T, a *Array, m layout.Extents) {
	t.Helper()
	rate := geometry.RateOf(m[len(m)-1].Limit()-m[0].Offset, a.Transfer(m))
	if math.Abs(float64(rate/disk.MeanRate())-1) > 0.03 {
		t.Fatalf("%d chunks from byte %d read at %.0f B/s, and the disk at %.0f", len(m), m[0].Offset, rate, disk.MeanRate())
	}
}

func TestConsecutiveChunksLieOnConsecutiveDisks(t *testing.T) {
	for _, policy := range []layout.Policy{layout.TrackPair, layout.LogicalTrack, layout.LogicalTrackAlternating, layout.Linear} {
		for _, disks := range []int{2, 3, 4, 7, 16} {
			a := alike(disks)
			for range 3 {
				m := chunks(t, a, policy, gib)
				for i, e := range m {
					if want := (int(m[0].Disk) + i) % disks; int(e.Disk) != want || e.By != policy {
						t.Fatalf("%v on %d disks: chunk %d is %+v, want it on disk %d", policy, disks, i, e, want)
					}
				}
			}
		}
	}
}

func TestTrackPairsAtUnitStride(t *testing.T) {
	for disks := 2; disks <= 9; disks++ {
		t.Run(fmt.Sprint(disks), func(t *testing.T) {
			a := alike(disks)
			m := chunks(t, a, layout.TrackPair, 4*gib)
			seen := make([][2]int, disks)
			for i, e := range m[:len(m)/(2*disks)*2*disks] {
				seen[e.Disk][band(e, 2)]++
				// An even number of disks changes over at each lap, so that no disk gets only rims.
				if changeover := disks%2 == 0 && i%disks == 0; i > 0 && (band(e, 2) == band(m[i-1], 2)) != changeover {
					t.Fatalf("chunks %d and %d lie at %d and %d", i-1, i, m[i-1].Physical, e.Physical)
				}
			}
			for id, n := range seen {
				if n[0] != n[1] {
					t.Errorf("disk %d has %d outer chunks and %d inner", id, n[0], n[1])
				}
			}
			for pair := range slices.Chunk(m[:len(m)/2*2], 2) {
				expectMeanRate(t, a, pair)
			}
		})
	}
}

func TestPairedDrivesMatchOnesRimWithTheOthersHub(t *testing.T) {
	m := chunks(t, alike(2), layout.TrackPair, 30*gib)
	for pair := range slices.Chunk(m[:len(m)/2*2], 2) {
		// Mirrored slices span the disk's reading time between the start of one and the end of the other.
		off := disk.TimeAt(pair[0].Physical) + disk.TimeAt(pair[1].End()) - disk.ReadingTime()
		if pair[0].Disk == pair[1].Disk || off.Abs() > disk.ReadingTime()/1000 {
			t.Fatalf("%+v are %v from being counterparts", pair, off)
		}
	}
}

func TestLogicalTracksVisitEveryZoneOfEveryDisk(t *testing.T) {
	const zones = 16
	for _, disks := range []int{2, 3, 4, 5, 6} {
		a := alike(disks)
		chunks(t, a, layout.LogicalTrack, int64(disks)*6*gib) // away from the zones' edges
		m := chunks(t, a, layout.LogicalTrack, int64(disks)*gib)
		for id := range layout.DiskID(disks) {
			own := slices.DeleteFunc(slices.Clone(m), func(e layout.Extent) bool { return e.Disk != id })
			seen := map[int]bool{}
			for _, e := range own[:zones] {
				seen[band(e, zones)] = true
			}
			if len(seen) != zones {
				t.Errorf("%d disks: %d chunks in a row of disk %d lie in %d zones", disks, zones, id, len(seen))
			}
		}
		expectMeanRate(t, a, m[:zones*disks])
	}
}

func TestStrideKeepsThatManyChunksInAZone(t *testing.T) {
	const disks = 6
	for _, stride := range []int{2, 6} {
		a := alike(disks)
		a.Stride = stride
		m := chunks(t, a, layout.TrackPair, 2*gib)
		for i, e := range m {
			if band(e, 2) != i/stride%2 || int(e.Disk) != i%disks {
				t.Fatalf("stride %d: chunk %d is %+v", stride, i, e)
			}
		}
	}
}

func TestNCTTRoundsGoRoundFromStaggeredFirstDisks(t *testing.T) {
	const disks, size, round = 4, 200<<20 + 17, 4 * time.Second
	a, line := alike(disks), layout.Constant(movieRate)
	block := a.Spaces[0].Block
	for first := range disks + 1 {
		m, err := a.PlaceNCTT(size, line, round, first)
		if err != nil {
			t.Fatal(err)
		}
		var placed int64
		for i, r := range line.Rounds(size, round, block) {
			for _, e := range m.Within(r.From, r.To, block) {
				if placed += e.Length; int(e.Disk) != (first+i)%disks || e.By != layout.NCTT {
					t.Fatalf("movie %d, round %d: %+v", first, i, e)
				}
			}
		}
		if placed != size {
			t.Errorf("movie %d has %d of its %d bytes", first, placed, size)
		}
	}
}

func TestSpaceIsConservedOnUnequalDisks(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		if err := flag.Set("rapid.seed", "1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		var disks []*geometry.Disk
		for _, mib := range rapid.SliceOfN(rapid.Int64Range(16, 256), 2, 5).Draw(t, "sizes") {
			disks = append(disks, geometry.Default().Scale(mib<<20))
		}
		a := arrayOf(disks...)
		a.Stride = rapid.IntRange(1, len(disks)).Draw(t, "stride")
		empty, block := a.Free(), a.Spaces[0].Block
		// Claiming each movie's space here too proves that no two share any.
		witness := arrayOf(disks...)
		var movies []layout.Extents
		place := func(blocks int64) {
			size, free := blocks*block, a.Free()
			var m layout.Extents
			var err error
			if policy := rapid.SampledFrom(layout.Policies()).Draw(t, "policy"); policy == layout.NCTT {
				m, err = a.PlaceNCTT(size, layout.Constant(movieRate), time.Second, len(movies))
			} else {
				p := a.NewPlacer(policy, false)
				m, err = p.Place(0, size, true)
				p.Close()
			}
			if size > free {
				if !errors.Is(err, layout.ErrFull) || a.Free() != free {
					t.Fatalf("%d bytes into %d: %v, and %d are left", size, free, err, a.Free())
				}
				return
			}
			var next int64
			for _, e := range m {
				if err := witness.Claim(e.Run); err != nil || e.Offset != next {
					t.Fatalf("%+v follows byte %d: %v", e, next, err)
				}
				next = e.Limit()
			}
			if err != nil || next != size || a.Free() != free-size {
				t.Fatalf("%d bytes into %d: %d were placed and %d are left: %v", size, free, next, a.Free(), err)
			}
			movies = append(movies, m)
		}
		for range rapid.IntRange(1, 8).Draw(t, "steps") {
			place(rapid.Int64Range(1, empty/block/2).Draw(t, "blocks"))
			if len(movies) > 1 && rapid.Bool().Draw(t, "delete") {
				a.ReleaseAll(movies[0])
				witness.ReleaseAll(movies[0])
				movies = movies[1:]
			}
		}
		if a.Free() > 0 {
			place(a.Free() / block)
		}
		for _, m := range movies {
			a.ReleaseAll(m)
		}
		if a.Free() != empty {
			t.Fatalf("%d of %d bytes came back", a.Free(), empty)
		}
	})
}
