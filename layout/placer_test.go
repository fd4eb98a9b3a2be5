package layout

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"reelfs/layout/geometry"
)

func newSpace(profile string, size int64, hotBand float64) *Space {
	p, _ := geometry.Builtin(profile)
	d := p.Scale(size)
	params := DefaultParams(d)
	params.HotBand = hotBand
	return NewSpace(0, d, params, 0, geometry.Offset(size/params.Block*params.Block))
}

func placeWhole(t *testing.T, s *Space, policy Policy, hot bool, size int64) Extents {
	t.Helper()
	p := s.NewPlacer(policy, hot)
	defer p.Close()
	m, err := p.Place(0, size, true)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestSlowestTrackPair(t *testing.T) {
	for _, c := range []struct {
		profile string
		size    int64
		want    geometry.Rate
	}{
		{"hp-c2247", 1003e6, 2.71 * geometry.MBps},
		{"seagate-st31200w", 1000e6, 3.25 * geometry.MBps},
		{"hdd-7200", 64 << 30, 195 * geometry.MBps},
	} {
		s := newSpace(c.profile, c.size, 0)
		m := placeWhole(t, s, TrackPair, false, c.size*98/100)
		slowest := geometry.Rate(math.Inf(1))
		for pair := range slices.Chunk(m[:len(m)/2*2-2], 2) {
			took := s.disk.Transfer(pair[0].Physical, pair[0].Length) + s.disk.Transfer(pair[1].Physical, pair[1].Length)
			slowest = min(slowest, geometry.RateOf(pair[0].Length+pair[1].Length, took))
		}
		for what, got := range map[string]geometry.Rate{"the extents": slowest, "SlowestRate": Spaces{s}.SlowestRate(m, TrackPair)} {
			if math.Abs(float64(got/c.want)-1) > 0.02 {
				t.Errorf("%s: by %s the slowest pair reads at %.0f B/s, want %.0f", c.profile, what, got, c.want)
			}
		}
	}
}

func TestLogicalTracksVisitEveryZoneInOrder(t *testing.T) {
	for policy, want := range map[Policy][]int{
		LogicalTrack:            {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0},
		LogicalTrackAlternating: {0, 15, 1, 14, 2, 13, 3, 12, 4, 11, 5, 10, 6, 9, 7, 8, 0},
	} {
		s := newSpace("hdd-7200", 64<<30, 0)
		placeWhole(t, s, policy, false, 8<<30) // away from the zones' edges
		m := placeWhole(t, s, policy, false, 2<<30)
		var zones []int
		for _, e := range m {
			zones = append(zones, s.disk.ZoneAt(e.Physical))
		}
		if got := zones[slices.Index(zones, 0):][:len(want)]; !slices.Equal(got, want) {
			t.Errorf("%v visits zones %v, want %v", policy, got, want)
		}
	}
}

func TestAFullLibraryStaysOnPattern(t *testing.T) {
	for _, policy := range Policies() {
		if policy == NCTT {
			continue // it only lands through a placer
		}
		s := newSpace("hdd-7200", 64<<30, 0)
		// The smallest zone ends FIXB's pattern, and the zones that the middle band narrows end VARB's.
		for i := range cmp.Or(map[Policy]int{FIXB: 38, VARB: 57}[policy], 60) {
			if m := placeWhole(t, s, policy, false, 1<<30+int64(i)*12345); !(Spaces{s}).OnPattern(m, policy, false) {
				t.Errorf("%v: movie %d is off-pattern", policy, i)
			}
		}
	}
}

func TestHotMoviesTakeTheRimAndThenThePattern(t *testing.T) {
	s := newSpace("hdd-7200", 16<<30, 0.05)
	rim := s.regions[0].To
	if cold := placeWhole(t, s, TrackPair, false, 1<<30); cold.Footprint()[0].Physical != rim {
		t.Errorf("a cold movie begins at %d, want the end of the band at %d", cold.Footprint()[0].Physical, rim)
	}
	hot := placeWhole(t, s, TrackPair, true, 2<<30)
	if first := hot[0]; first.Physical != 0 || first.End() != rim || first.By != Hot || hot[1].By != TrackPair {
		t.Errorf("a hot movie begins with %v by %v and goes on by %v", first.Run, first.By, hot[1].By)
	}
}

func TestFilesWrittenOutOfOrderAreOffPattern(t *testing.T) {
	s := newSpace("hdd-7200", 4<<30, 0)
	p := s.NewPlacer(TrackPair, false)
	var m Extents
	for piece := int64(63); piece >= 0; piece-- {
		placed, err := p.Place(piece<<20, 1<<20, false)
		if err != nil {
			t.Fatal(err)
		}
		m, _ = m.With(placed, s.Block)
	}
	if (Spaces{s}).OnPattern(m, TrackPair, false) {
		t.Error("a file written backwards counts as on-pattern")
	}
}

// Whatever is placed, in whatever mix, overlaps nothing, fails only when the
// space is used up, and can all be given back.
func TestSpaceIsConserved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newSpace(rapid.SampledFrom(geometry.BuiltinNames()).Draw(t, "disk"), rapid.Int64Range(16, 200).Draw(t, "MiB")<<20,
			rapid.SampledFrom([]float64{0, 0.1}).Draw(t, "hot band"))
		empty := s.Free()
		placers := make([]*Placer, 3)
		offsets := make([]int64, len(placers))
		var placed []Extents
		for range 80 {
			i := rapid.IntRange(0, len(placers)-1).Draw(t, "file")
			if placers[i] == nil {
				placers[i], offsets[i] = s.NewPlacer(rapid.SampledFrom(Policies()).Draw(t, "policy"), rapid.Bool().Draw(t, "hot")), 0
			}
			length, before := rapid.Int64Range(1, empty/12).Draw(t, "length"), s.Free()
			var m Extents
			var err error
			switch rapid.IntRange(0, 5).Draw(t, "step") {
			case 0:
				length = min(length, SmallFile)
				m, err = s.Pack(0, length)
			case 1:
				m, err = placers[i].Place(offsets[i], length, true)
				placers[i].Close()
				placers[i] = nil
			case 2:
				if len(placed) > 0 {
					s.releaseAll(placed[0])
					placed = placed[1:]
				}
				continue
			default:
				length = RoundUp(length, s.Block)
				placers[i].Batch(length)
				m, err = placers[i].Place(offsets[i], length, false)
				offsets[i] += length
			}
			if errors.Is(err, ErrFull) && length > before && s.Free() == before {
				continue
			}
			var total int64
			for _, e := range m {
				total += e.Length
				if e.Offset%s.Block != 0 || e.Physical%Sector != 0 {
					t.Fatalf("%+v is not aligned", e)
				}
			}
			if err != nil || total != length {
				t.Fatalf("placed %d of %d bytes with %d free: %v", total, length, before, err)
			}
			placed = append(placed, m)
		}
		for _, p := range placers {
			if p != nil {
				p.Close()
			}
		}
		for _, m := range placed {
			s.releaseAll(m) // panics on an overlap
		}
		if s.Free() != empty || s.reserved != 0 {
			t.Fatalf("%d bytes free and %d reserved at the end, want %d and 0", s.Free(), s.reserved, empty)
		}
	})
}
