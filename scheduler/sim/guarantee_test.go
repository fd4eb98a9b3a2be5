package sim

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

func between(r *rand.Rand, low, high float64) float64 { return low + (high-low)*r.Float64() }

func millis(ms float64) time.Duration { return time.Duration(ms * float64(time.Millisecond)) }

// scenes makes a trace whose rate jumps, by up to six times, every few seconds.
func scenes(r *rand.Rand, seconds int) Trace {
	trace, level := make(Trace, seconds), int64(1000)
	for i := range trace {
		if r.IntN(8) == 0 {
			level = 500 + r.Int64N(2500)
		}
		trace[i] = level
	}
	return trace
}

func randomSetup(seed uint64) Setup {
	r := rand.New(rand.NewPCG(seed, 0))
	p := geometry.Profile{RPM: between(r, 3600, 15000), MinSeek: millis(between(r, 0.3, 3))}
	p.MaxSeek = p.MinSeek + millis(between(r, 3, 25))
	rate := geometry.Rate(between(r, 3, 120)) * geometry.MBps
	for range 1 + r.IntN(24) {
		p.Zones = append(p.Zones, geometry.Zone{Size: 1 + r.Int64N(100), Rate: rate})
		rate *= geometry.Rate(between(r, 0.92, 1.02))
	}
	mean := p.Scale(1 << 30).MeanRate()
	policies := layout.Policies()
	s := Setup{
		Disk: p.Scale(mean.Bytes(millis(between(r, 60e3, 600e3)))), Policy: policies[r.IntN(len(policies))],
		Buffer: max(mean.Bytes(millis(between(r, 1e3, 15e3))), 16<<20),
		Strict: r.IntN(4) == 0, unhinted: r.IntN(4) == 0, WorstRotation: true, Seed: seed,
	}
	for range 12 {
		rate := mean / geometry.Rate(between(r, 8, 60))
		m := Movie{Size: int64(float64(s.Disk.End()) * between(r, 0.04, 0.08)), Timeline: layout.Constant(rate)}
		if !s.unhinted && r.IntN(2) == 0 {
			m = scenes(r, int(m.Timeline.Due(m.Size).Seconds())+1).Movie(rate)
		}
		s.Movies = append(s.Movies, m)
	}
	return s
}

func (v *viewer) pause(d time.Duration) {
	if v.playing && !v.reading {
		v.turn++
		v.origin += d
		v.readWhenLow()
	}
}

// copying is a copy in, and the longest that one of its writes took.
type copying struct {
	stop    bool
	slowest time.Duration
}

// copyIn writes until it is stopped, as fast as the scheduler lets it.
func (w *world) copyIn(c *copying) {
	var pages []*scheduler.Page
	for int64(len(pages))*w.Params.Block < w.sched.AcceptLimit()/2 {
		page := w.sched.AcceptPage()
		if page == nil {
			break
		}
		pages = append(pages, page)
	}
	placer := w.space.NewPlacer(w.Policy, false)
	extents, _ := placer.Place(0, int64(len(pages))*w.Params.Block, true)
	placer.Close()
	var transfers []scheduler.Transfer
	for _, e := range extents {
		transfers = append(transfers, scheduler.Transfer{Run: e.Run, Waited: 1})
	}
	asked := w.clock.Now()
	w.sched.Submit(device.Write, scheduler.Bulk, transfers, func(error) {
		c.slowest = max(c.slowest, w.clock.Now()-asked)
		w.sched.ReturnPages(pages...)
		w.space.ReleaseAll(extents)
		if !c.stop {
			w.clock.After(time.Millisecond, func() { w.copyIn(c) })
		}
	})
}

// read takes n bytes of a movie in requests of 128 KiB, as fast as they come.
func (w *world) read(movie int, from, n int64, done func()) {
	reader := w.files[movie].Open()
	var next func(error)
	next = func(err error) {
		if n <= 0 || err != nil {
			reader.Close()
			done()
			return
		}
		from, n = from+128<<10, n-128<<10
		w.clock.After(100*time.Microsecond, func() { reader.Read(from-128<<10, 128<<10, nil, next) })
	}
	next(nil)
}

func TestNoAdmittedStreamIsEverLate(t *testing.T) {
	seeds := 24
	if n, err := strconv.Atoi(os.Getenv("REELFS_SEEDS")); err == nil {
		seeds = n
	}
	// In these two, a request that straddles two visits needs all of a reader's buffer.
	all := []uint64{233, 250}
	for seed := range uint64(seeds) {
		all = append(all, seed)
	}
	for _, seed := range all {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			w, err := newWorld(randomSetup(seed))
			if err != nil {
				t.Fatal(err)
			}
			r := w.random
			var viewers []*viewer
			c, busiest := &copying{}, 0.0
			if r.IntN(2) == 0 {
				w.copyIn(c)
			}
			for range 300 {
				movie := r.IntN(len(w.Movies))
				action := r.IntN(20)
				if len(viewers) == 0 || action < 5 {
					viewers = append(viewers, w.watch(movie, r.Int64N(w.Movies[movie].Size/2)))
				}
				switch v := viewers[r.IntN(len(viewers))]; action {
				case 5, 6, 7:
					v.pause(millis(between(r, 100, 20e3)))
				case 8, 9:
					// A shorter jump passes for reordering, and the stream goes on as it was.
					if to := r.Int64N(v.movie.Size); max(to-v.at, v.at-to) > 4<<20 {
						v.seek(to)
					}
				case 10:
					v.stop()
				case 11:
					w.read(movie, 0, r.Int64N(w.Movies[movie].Size>>r.IntN(12)), func() {})
				}
				w.clock.Run(millis(between(r, 0, 600)))
				busiest = max(busiest, w.sched.Status().Promised)
			}
			c.stop = true
			report := w.report(viewers)
			broken := 0
			for _, v := range viewers {
				broken += v.broken
				v.stop()
			}
			if report.LateReads > 0 || broken > 0 && !w.unhinted {
				t.Errorf("%d late reads, and %d stalls of guaranteed viewers", report.LateReads, broken)
			}
			if report.PeakMemory > w.Buffer {
				t.Errorf("%d bytes of a buffer of %d were used", report.PeakMemory, w.Buffer)
			}
			if busiest < 0.3 {
				t.Errorf("only %.0f%% of the disk was ever promised, which proves little", 100*busiest)
			}
			w.clock.Run(time.Hour)
			if s := w.sched.Status(); s.Buffer != 0 || s.Promised > 1e-9 || len(s.Streams) != 0 {
				t.Errorf("after everybody has left: %+v", s)
			}
		})
	}
}
