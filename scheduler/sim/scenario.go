package sim

import (
	"math"
	"slices"
	"sort"
	"time"
)

// Choice is how viewers pick their movies.
type Choice string

// The choices. First and Last crowd into the tenth of the library that was
// copied in first or last.
const (
	Mixed Choice = "mixed"
	First Choice = "first"
	Last  Choice = "last"
)

// Scenario is an audience.
type Scenario struct {
	Setup
	Viewers int
	Choice  Choice
	// Skew is the Zipf exponent of a Mixed choice: the movie of rank k is
	// picked in proportion to k^-Skew. Zero is uniform.
	Skew float64
	// Viewers arrive evenly during Arrival, and all play on for Play.
	Arrival, Play time.Duration
	// FailAfter, if set, is when after that a disk dies. It is then replaced and rebuilt.
	FailAfter time.Duration
}

// Report is what happened to an audience.
type Report struct {
	Viewers int
	// Guaranteed counts the viewers who were so at the end.
	Guaranteed, Refused int
	// Stalled counts the viewers who stalled, and Stalls how often in all.
	Stalled, Stalls int
	// Broken counts the stalls and failed reads of viewers who were guaranteed.
	Broken int
	// Reads counts the viewers' requests.
	Reads, LateReads int64
	// Starts holds, in rising order, the waits for the first half second of video.
	Starts     []time.Duration
	PeakMemory int64
	// Busy is the share of the time that the busiest disk worked once all had arrived.
	Busy float64
	// Rebuild is how long the rebuild took, or zero if none has ended.
	Rebuild time.Duration
}

// Holds reports whether everybody played without a stall.
func (r Report) Holds() bool { return r.Stalled == 0 && r.Refused == 0 && len(r.Starts) >= r.Viewers }

// Start returns the wait that a share of the starts stayed within.
func (r Report) Start(share float64) time.Duration {
	if len(r.Starts) == 0 {
		return 0
	}
	return r.Starts[max(int(math.Ceil(share*float64(len(r.Starts))))-1, 0)]
}

// Run plays a scenario.
func Run(s Scenario) (Report, error) {
	w, err := newWorld(s.Setup)
	if err != nil {
		return Report{}, err
	}
	defer w.sched.Close()
	viewers := w.arrive(s)
	before := make([]time.Duration, len(w.disks))
	for i, d := range w.disks {
		before[i] = d.Busy
	}
	if s.FailAfter > 0 {
		w.clock.After(s.FailAfter, func() { w.lose(w.random.IntN(len(w.disks))) })
	}
	w.clock.Run(s.Play)
	r := w.report(viewers)
	for i, busy := range before {
		r.Busy = max(r.Busy, min(float64(w.disks[i].Busy-busy)/float64(max(s.Play, 1)), 1))
	}
	return r, nil
}

// arrive lets the viewers in. Those who pick one movie are spread over it, as
// a real audience is, so that few of them can share a buffer.
func (w *world) arrive(s Scenario) []*viewer {
	picks, audience, next := make([]int, s.Viewers), map[int]int{}, w.picker(s)
	for i := range picks {
		picks[i] = next()
		audience[picks[i]]++
	}
	var viewers []*viewer
	seated := map[int]int{}
	for _, movie := range picks {
		m := w.Movies[movie]
		length := m.Timeline.Due(m.Size)
		// Leave time to play to the end of the run, if the movie is long enough.
		room := length - s.Arrival - s.Play - time.Minute/4
		if room < length/2 {
			room = length * 9 / 10
		}
		place := (float64(seated[movie]) + w.random.Float64()/2) / float64(audience[movie])
		if audience[movie] == 1 {
			place *= 2
		}
		seated[movie]++
		v := w.watch(movie, min(m.Timeline.Played(time.Duration(place*float64(room))), m.Size-1))
		v.loop = true
		viewers = append(viewers, v)
		w.clock.Run(s.Arrival / time.Duration(s.Viewers))
	}
	return viewers
}

// picker returns a function that gives each viewer's movie in turn.
func (w *world) picker(s Scenario) func() int {
	n := len(w.Movies)
	var cumulative []float64
	var sum float64
	for rank := range n {
		sum += math.Pow(float64(rank+1), -s.Skew)
		cumulative = append(cumulative, sum)
	}
	turn, tenth := -1, max(n/10, 1)
	return func() int {
		switch turn++; s.Choice {
		case First:
			return turn % tenth
		case Last:
			return n - 1 - turn%tenth
		default:
			return min(sort.SearchFloat64s(cumulative, w.random.Float64()*sum), n-1)
		}
	}
}

func (w *world) report(viewers []*viewer) Report {
	status := w.sched.Status()
	r := Report{Viewers: len(viewers), LateReads: status.LateReads, PeakMemory: status.Peak, Rebuild: w.rebuiltIn}
	for _, v := range viewers {
		r.Starts = append(r.Starts, v.starts...)
		r.Reads += v.reads
		r.Broken += v.broken
		stalls := v.stalls
		// One that is still waiting has stalled too.
		if v.playing && v.reading && w.clock.Now() > v.origin+v.movie.Timeline.Due(v.at) {
			stalls++
			if v.reader.Guaranteed() {
				r.Broken++
			}
		}
		r.Stalls += stalls
		if stalls > 0 {
			r.Stalled++
		}
		if v.refused {
			r.Refused++
		}
		if !v.stopped && v.reader.Guaranteed() {
			r.Guaranteed++
		}
	}
	slices.Sort(r.Starts)
	return r
}

// Most returns the largest audience for which the scenario satisfies ok, by
// bisection up to what the disk's fastest zone could feed.
func Most(s Scenario, ok func(Report) bool) (int, error) {
	_, fastest := s.Disk.RateRange()
	slowest := fastest
	for _, m := range s.Movies {
		slowest = min(slowest, m.Timeline.Rate())
	}
	low, high := 0, int(fastest/slowest)*s.DataDisks()+s.DataDisks()
	for high-low > 1 {
		s.Viewers = (low + high) / 2
		r, err := Run(s)
		if err != nil {
			return 0, err
		}
		if ok(r) {
			low = s.Viewers
		} else {
			high = s.Viewers
		}
	}
	return low, nil
}
