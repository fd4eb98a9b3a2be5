package volume

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler"
)

// flv makes a movie with one frame of the given size in each second.
func flv(seed uint64, sizes ...int) []byte {
	movie := []byte("FLV\x01\x01\x00\x00\x00\x09\x00\x00\x00\x00")
	for second, size := range sizes {
		ms := second * 1000
		movie = append(movie, 9, byte(size>>16), byte(size>>8), byte(size), byte(ms>>16), byte(ms>>8), byte(ms), 0, 0, 0, 0, 0x12)
		movie = append(movie, noise(seed+uint64(second), int64(size-1))...)
		movie = binary.BigEndian.AppendUint32(movie, uint32(size+11))
	}
	return movie
}

// peaky is a movie of 6 MB whose seconds 10 to 13 are five times the others.
func peaky(seed uint64) []byte {
	sizes := slices.Repeat([]int{100_000}, 44)
	copy(sizes[10:], []int{500_000, 500_000, 500_000, 500_000})
	return flv(seed, sizes...)
}

func (f *fixture) ino(name string) Ino { return must(f.Lookup(Root, name)).Ino }

func (f *fixture) fileMap(name string) FileMap { return must(f.Map(f.t.Context(), f.ino(name))) }

func (f *fixture) relayout(name string, policy layout.Policy) {
	f.t.Helper()
	outcomes, err := f.Relayout(f.t.Context(), []Ino{f.ino(name)}, policy, nil)
	f.ok(err)
	for _, o := range outcomes {
		if o.Error != "" {
			f.t.Fatalf("%s: %s", o.Path, o.Error)
		}
	}
}

// tidy waits until upkeep has nothing left to do.
func (f *fixture) tidy() {
	f.t.Helper()
	for range 6000 {
		f.mu.Lock()
		f.chooseHot(time.Now())
		f.mu.Unlock()
		if f.Status().UpkeepWaiting == 0 {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	f.t.Fatalf("upkeep does not end: %+v", f.Status())
}

// rateAt returns the rate of the zone in which a byte of a file lies.
func (f *fixture) rateAt(name string, offset int64) geometry.Rate {
	for _, e := range f.fileMap(name).Extents {
		if offset < e.Offset+e.Length {
			return f.sb.Profile.Scale(f.sb.Size).RateAt(geometry.Offset(e.Physical + offset - e.Offset))
		}
	}
	return 0
}

func TestAMovieInAnNCTTVolumeEndsUpNCTT(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 64<<20, layout.NCTT, "hp-c2247")
	movie := peaky(1)
	f.put("m", movie)
	mtime := must(f.GetAttr(f.ino("m"))).Mtime
	f.reopen() // before upkeep has begun
	f.tidy()
	f.reopen()
	m := f.fileMap("m")
	if !m.OnPattern || m.Layout != "nctt" || len(m.Timeline) != 44 || must(f.GetAttr(f.ino("m"))).Mtime != mtime {
		t.Errorf("the movie lies as %+v", m)
	}
	if peak, quiet := f.rateAt("m", 2_000_000), f.rateAt("m", 5_500_000); peak != 3.4*geometry.MBps || quiet != 2.02*geometry.MBps {
		t.Errorf("the peak reads at %.0f B/s and a quiet scene at %.0f, want the fastest zone and the slowest", peak, quiet)
	}
	f.expect("m", movie)
}

func TestTheTimelineFollowsTheContents(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 64<<20, layout.TrackPair, "hdd-7200")
	f.put("m", peaky(1))
	f.tidy()
	h := f.open("m")
	f.ok(h.WriteAt([]byte("not a movie"), 0))
	h.Close()
	f.reopen()
	if m := f.fileMap("m"); len(m.Timeline) != 0 || m.NoTimeline == "" || m.DurationS != nil {
		t.Errorf("an overwritten header leaves %d seconds of timeline, because %q", len(m.Timeline), m.NoTimeline)
	}
}

func TestRelayoutBetweenAllLayouts(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 128<<20, layout.TrackPair, "hdd-7200")
	movie := peaky(2)
	f.put("m", movie)
	free := f.Space().Free
	for _, policy := range slices.Concat(layout.Policies()[1:], layout.Policies()) {
		f.relayout("m", policy)
		if m := f.fileMap("m"); !m.OnPattern || m.Layout != policy.String() {
			t.Errorf("after a relayout to %v: %s, on pattern %v", policy, m.Layout, m.OnPattern)
		}
		f.expect("m", movie)
	}
	if lost := free - f.Space().Free; lost > 2*f.block {
		t.Errorf("the moves cost %d bytes", lost)
	}
}

func TestRelayoutOfAMovieLargerThanTheFreeSpace(t *testing.T) {
	t.Parallel()
	for _, policy := range []layout.Policy{layout.NCTT, layout.Linear} {
		f := newFixture(t, 64<<20, layout.TrackPair, "hp-c2247")
		var names []string
		for f.Space().Free > 7<<20 {
			names = append(names, fmt.Sprint(len(names)))
			f.put(names[len(names)-1], peaky(uint64(len(names))))
		}
		f.put("filler", noise(0, f.Space().Free-f.Space().Total/25))
		f.relayout("0", policy)
		if !f.fileMap("0").OnPattern {
			t.Errorf("on a 96%% full volume the movie did not become %v", policy)
		}
		f.reopen()
		for i, name := range names {
			f.expect(name, peaky(uint64(i+1)))
		}
	}
}

func TestAnInterruptedRelayoutIsFinishedByUpkeep(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 128<<20, layout.TrackPair, "hdd-7200")
	data := noise(3, 30<<20)
	f.put("m", data)
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := f.Relayout(ctx, []Ino{f.ino("m")}, layout.Linear, func(Progress) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled relayout returned %v", err)
	}
	f.reopen()
	f.expect("m", data)
	f.tidy()
	if m := f.fileMap("m"); !m.OnPattern || m.Layout != "linear" {
		t.Errorf("the movie ends as %s, on pattern %v", m.Layout, m.OnPattern)
	}
	f.expect("m", data)
}

func TestAWriteDuringARelayoutIsKept(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 128<<20, layout.TrackPair, "hdd-7200")
	data := noise(4, 20<<20)
	f.put("m", data)
	h := f.open("m")
	defer h.Close()
	for round := range 8 {
		done := make(chan error)
		go func() {
			_, err := f.Relayout(t.Context(), []Ino{h.n.ino}, []layout.Policy{layout.Linear, layout.TrackPair}[round%2], nil)
			done <- err
		}()
		time.Sleep(time.Duration(round) * 3 * time.Millisecond)
		patch := noise(uint64(round), 1<<20)
		copy(data[round<<21:], patch)
		f.ok(h.WriteAt(patch, int64(round)<<21))
		f.ok(h.Sync())
		f.ok(<-done)
		f.expect("m", data)
	}
}

func TestUpkeepStraightensAFileWrittenOutOfOrder(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 128<<20, layout.TrackPair, "hdd-7200")
	const piece = 128 << 10
	data := noise(5, 200*piece)
	h := f.create("m")
	for i, p := range rand.New(rand.NewPCG(1, 1)).Perm(200) {
		f.ok(h.WriteAt(data[p*piece:][:piece], int64(p*piece)))
		if i%20 == 0 {
			f.ok(h.Sync())
		}
	}
	if f.fileMap("m").OnPattern {
		t.Fatal("a shuffled file counts as on-pattern")
	}
	h.Close()
	f.tidy()
	if m := f.fileMap("m"); !m.OnPattern {
		t.Errorf("upkeep left %d extents", len(m.Extents))
	}
	f.expect("m", data)
}

func TestAPopularMovieDisplacesOthersFromTheFastestZone(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 64<<20, layout.NCTT, "hp-c2247")
	// At a constant rate every round wants the fastest zone.
	for i := range uint64(4) {
		f.put(fmt.Sprint(i), flv(i, slices.Repeat([]int{200_000}, 40)...))
	}
	f.tidy()
	before := f.rateAt("3", 4_000_000)
	f.ok(f.SetXattr(f.ino("3"), popularitySetting, []byte("10"), 0))
	f.tidy()
	if after := f.rateAt("3", 4_000_000); before == 3.4*geometry.MBps || after != 3.4*geometry.MBps {
		t.Errorf("the movie read at %.0f B/s, and at %.0f once it was popular", before, after)
	}
	for i := range uint64(4) {
		f.expect(fmt.Sprint(i), flv(i, slices.Repeat([]int{200_000}, 40)...))
	}
}

func TestAMovieLeavesTheHotBandFirstEvenIfItsArrivalIsNotCommitted(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 64<<20, layout.TrackPair, "hdd-7200", func(o *FormatOptions) { o.HotBand = 0.06 })
	f.put("a", peaky(1))
	f.put("b", peaky(2))
	f.tidy()
	inoA, inoB, now := f.ino("a"), f.ino("b"), time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	release, err := f.takeTurn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	a, err := f.pin(inoA)
	if err != nil {
		t.Fatal(err)
	}
	defer f.unpin(a)
	j := f.startJob("relayout", a.Size, nil)
	defer j.end()
	a.Plays, a.PlayedAt = 4, now.Unix()
	f.chooseHot(now)
	if err := f.Volume.relayout(t.Context(), a, scheduler.Bulk, j); err != nil {
		t.Fatal(err)
	}
	f.nodes[inoB].Plays, f.nodes[inoB].PlayedAt = 20, now.Unix()
	if f.nextUntidy(now.Add(time.Minute)) != a {
		t.Error("the movie that holds the rim band is not the first to move")
	}
}

func TestTheHotBandFollowsPlaysWithHysteresis(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 64<<20, layout.TrackPair, "hdd-7200", func(o *FormatOptions) { o.HotBand = 0.06 })
	f.put("a", peaky(1))
	f.put("b", peaky(2))
	for _, step := range []struct {
		name  string
		plays int
		hot   string
	}{{"a", 2, ""}, {"a", 2, "a"}, {"b", 7, "a"}, {"b", 2, "b"}, {"a", 6, "b"}} {
		for range step.plays {
			f.countPlay(f.ino(step.name), time.Now())
		}
		f.tidy()
		for _, name := range []string{"a", "b"} {
			if m := f.fileMap(name); m.Hot != (name == step.hot) || m.Hot != (m.Extents[0].Physical < 1<<20) || !m.OnPattern {
				t.Fatalf("after %+v, %s has hot %v, on pattern %v and begins at %d", step, name, m.Hot, m.OnPattern, m.Extents[0].Physical)
			}
		}
	}
	f.expect("a", peaky(1))
	f.expect("b", peaky(2))
	if got := f.nodes[f.ino("a")].plays(time.Now().Add(playsHalfLife)); got < 4.99 || got > 5.01 {
		t.Errorf("ten plays count as %.2f after a half-life", got)
	}
}
