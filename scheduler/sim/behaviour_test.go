package sim

import (
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler"
)

const movieRate = 20 * geometry.Mbps

// headline is the workload of docs/performance.md.
func headline(viewers int) Scenario {
	d := geometry.Default().Scale(64 << 30)
	return Scenario{
		Setup:   Setup{Disk: d, Policy: layout.TrackPair, Movies: Library(d, 0.94, 1<<30, movieRate), Buffer: 2 << 30, Seed: 1},
		Viewers: viewers, Choice: Mixed, Arrival: 15 * time.Second, Play: 30 * time.Second,
	}
}

func run(t *testing.T, s Scenario) Report {
	t.Helper()
	r, err := Run(s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// seated returns a world in which the scenario has been played.
func seated(t *testing.T, s Scenario) (*world, []*viewer) {
	t.Helper()
	t.Parallel()
	w, err := newWorld(s.Setup)
	if err != nil {
		t.Fatal(err)
	}
	viewers := w.arrive(s)
	w.clock.Run(s.Play)
	return w, viewers
}

func guaranteed(viewers []*viewer) (yes, no []*viewer) {
	for _, v := range viewers {
		if !v.stopped && v.reader.Guaranteed() {
			yes = append(yes, v)
		} else if !v.stopped {
			no = append(no, v)
		}
	}
	return yes, no
}

func TestTheHeadlineAudienceHolds(t *testing.T) {
	t.Parallel()
	for _, viewers := range []int{66, 70} {
		for _, choice := range []Choice{First, Last, Mixed} {
			for _, unhinted := range []bool{false, true} {
				s := headline(viewers)
				s.Choice, s.unhinted = choice, unhinted
				if r := run(t, s); !r.Holds() || r.Guaranteed < 66 || r.LateReads > 0 {
					t.Errorf("%d viewers, %s, unhinted %v: %d stalled, %d guaranteed, %d late",
						viewers, choice, unhinted, r.Stalled, r.Guaranteed, r.LateReads)
				}
			}
		}
	}
}

// A short trial could be survived on what was read ahead while the crowd arrived.
func TestTheHeadlineAudienceHoldsForTenMinutes(t *testing.T) {
	t.Parallel()
	s := headline(70)
	s.Movies, s.Play, s.unhinted = Library(s.Disk, 0.94, 4<<30, movieRate), 10*time.Minute, true
	if r := run(t, s); !r.Holds() || r.LateReads > 0 {
		t.Errorf("%d stalled, and %d reads were late", r.Stalled, r.LateReads)
	}
}

func TestARunIsRepeatable(t *testing.T) {
	t.Parallel()
	a, b := run(t, headline(70)), run(t, headline(70))
	if a.Stalls != b.Stalls || a.PeakMemory != b.PeakMemory || a.Busy != b.Busy || a.Start(0.9) != b.Start(0.9) {
		t.Errorf("two runs differ:\n%+v\n%+v", a, b)
	}
}

func TestStartsAndSeeksAreQuickUnderLoad(t *testing.T) {
	w, viewers := seated(t, headline(56))
	for _, v := range viewers {
		v.starts = nil
	}
	for i := range 60 {
		extra := w.watch(i, w.random.Int64N(500<<20))
		viewers[i%56].seek(w.random.Int64N(500 << 20))
		w.clock.Run(time.Second)
		extra.stop()
		viewers = append(viewers, extra)
	}
	if r := w.report(viewers); len(r.Starts) < 120 || r.Start(0.95) > 200*time.Millisecond || r.Stalls > 0 {
		t.Errorf("%d starts, 95%% within %v, %d stalls", len(r.Starts), r.Start(0.95), r.Stalls)
	}
}

func TestCopiesAndAScanShareWhatViewersLeave(t *testing.T) {
	w, viewers := seated(t, headline(56))
	before := w.sched.Status().Disks[0].Usage
	scanned := 0
	w.copyIn(&copying{})
	var copyOut, scan func()
	copyOut = func() { w.read(w.random.IntN(60), 0, 1<<30, copyOut) }
	scan = func() {
		scanned++
		w.read(scanned%60, w.random.Int64N(1<<30), 128<<10, scan)
	}
	copyOut()
	scan()
	w.clock.Run(time.Minute)
	u := w.sched.Status().Disks[0].Usage
	left := time.Minute - (u.Guaranteed - before.Guaranteed)
	if r := w.report(viewers); r.Stalls > 0 || u.Bulk-before.Bulk < left/2 || scanned < 100 {
		t.Errorf("%d stalls; copies had %v of %v; %d files scanned", r.Stalls, u.Bulk-before.Bulk, left, scanned)
	}
}

func TestBestEffortViewersArePromotedAndHurtNobody(t *testing.T) {
	w, viewers := seated(t, headline(100))
	admitted, waiting := guaranteed(viewers)
	if len(admitted) < 62 || len(waiting) < 25 {
		t.Fatalf("%d are guaranteed and %d are not", len(admitted), len(waiting))
	}
	for _, v := range admitted[:10] {
		v.stop()
	}
	w.clock.Run(time.Minute)
	if promoted, _ := guaranteed(waiting); len(promoted) < 9 {
		t.Errorf("%d were promoted when 10 left", len(promoted))
	}
	for _, v := range viewers {
		if v.broken > 0 {
			t.Errorf("a guaranteed viewer stalled %d times", v.broken)
		}
	}
}

func TestStrictRefusesViewersButNotScans(t *testing.T) {
	s := headline(80)
	s.Strict, s.Arrival = true, 2*time.Minute
	w, viewers := seated(t, s)
	if r := w.report(viewers); r.Guaranteed < 66 || r.Guaranteed+r.Refused != 80 || r.LateReads > 0 {
		t.Errorf("%d guaranteed, %d refused, %d late", r.Guaranteed, r.Refused, r.LateReads)
	}
	served := 0
	for _, f := range w.files {
		f.Open().Read(0, 1<<20, nil, func(err error) {
			if err == nil {
				served++
			}
		})
	}
	w.clock.Run(time.Minute)
	if served != len(w.files) {
		t.Errorf("%d of a scan's %d reads were served", served, len(w.files))
	}
}

func TestAPauseKeepsItsPlaceForTheStatedTime(t *testing.T) {
	s := headline(75)
	s.Movies = Library(s.Disk, 0.94, 4<<30, movieRate)
	w, viewers := seated(t, s)
	admitted, _ := guaranteed(viewers)
	short, long := admitted[0], admitted[1]
	for short.reading || long.reading {
		w.clock.Run(10 * time.Millisecond)
	}
	short.pause(scheduler.PauseLimit - time.Minute)
	long.pause(time.Hour)
	w.clock.Run(scheduler.PauseLimit + 10*time.Second)
	if !short.reader.Guaranteed() || short.stalls > 0 || long.reader.Guaranteed() {
		t.Errorf("after a short pause: guaranteed %v, %d stalls; after a long one: guaranteed %v",
			short.reader.Guaranteed(), short.stalls, long.reader.Guaranteed())
	}
}

func TestViewersCloseTogetherShareReads(t *testing.T) {
	w, viewers := seated(t, headline(0))
	for range 10 {
		viewers = append(viewers, w.watch(0, 0))
		w.clock.Run(3 * time.Second)
	}
	w.clock.Run(2 * time.Minute)
	if leader := viewers[0].at; w.model.BytesRead > leader*3/2 {
		t.Errorf("%d bytes were read for ten viewers of the first %d", w.model.BytesRead, leader)
	}
}

func TestASlowDiskLowersWhatIsAdmitted(t *testing.T) {
	w, viewers := seated(t, headline(60))
	w.model.Slowdown = 1.5
	w.clock.Run(time.Minute)
	late := w.sched.Status().LateReads
	w.clock.Run(time.Minute)
	admitted, _ := guaranteed(viewers)
	if s := w.sched.Status(); len(admitted) < 40 || len(admitted) > 49 || s.LateReads != late {
		t.Errorf("at factor %.2f, %d are guaranteed and %d reads were late once it had settled", s.Disks[0].Factor, len(admitted), s.LateReads-late)
	}
	w.model.Slowdown = 1
	w.clock.Run(time.Minute)
	if admitted, _ = guaranteed(viewers); len(admitted) != 60 {
		t.Errorf("%d are guaranteed after the disk has recovered", len(admitted))
	}
}

func TestLateReadsAreCounted(t *testing.T) {
	w, _ := seated(t, headline(60))
	w.model.Slowdown = 3000 // one request hangs
	w.clock.Run(time.Second)
	w.model.Slowdown = 1
	w.clock.Run(2 * time.Minute)
	if w.sched.Status().LateReads == 0 {
		t.Error("the disk hung for half a minute, and no read was late")
	}
}

func TestACopyFromAnIdleDiskRunsNearItsMeanRate(t *testing.T) {
	w, _ := seated(t, headline(0))
	for _, movie := range []int{0, 59} {
		start, took := w.clock.Now(), time.Duration(0)
		w.read(movie, 0, 1<<30, func() { took = w.clock.Now() - start })
		w.clock.Run(time.Minute)
		if share := geometry.RateOf(1<<30, took) / w.Disk.MeanRate(); share < 0.88 {
			t.Errorf("movie %d is read at %.0f%% of the mean rate", movie, 100*share)
		}
	}
}

func TestOnlyWatchingCountsAsAPlay(t *testing.T) {
	s := headline(0)
	plays := map[uint64]int{}
	s.notify = func(e scheduler.Event) {
		if e.Kind == scheduler.Played {
			plays[e.File]++
		}
	}
	w, _ := seated(t, s)
	watcher, zapper := w.watch(0, 0), w.watch(1, 0)
	w.read(2, 0, 1<<30, func() {})
	w.read(3, 0, 1<<20, func() {})
	slowCopy := w.watch(4, 0)
	slowCopy.movie.Timeline = layout.Constant(4 * movieRate)
	w.clock.Run(10 * time.Second)
	zapper.stop()
	w.clock.Run(time.Minute)
	watcher.seek(500 << 20)
	w.clock.Run(time.Minute)
	if len(plays) != 1 || plays[0] != 1 {
		t.Errorf("plays by movie: %v, want one of movie 0", plays)
	}
}
