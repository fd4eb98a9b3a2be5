package twist

import (
	"slices"
	"time"
)

// tolerance keeps the rounding of times from counting as a stall.
const tolerance = time.Millisecond

// Job is a viewer who plays an object from its start. Order lists each unit
// once, and Plan fetches those that are not Resident.
type Job struct {
	Units    []Unit
	Order    []int
	Resident []bool
	Plan     Plan
}

// skips returns, by unit, the time to get to it past units that are not
// fetched: by reading through them or by locating, whichever is quicker.
func (j Job) skips(d Drive) []time.Duration {
	fetched := make([]bool, len(j.Units))
	for _, u := range j.Plan.Fetch {
		fetched[u] = true
	}
	skips := make([]time.Duration, len(j.Units))
	var passed int64
	started := false
	for _, u := range j.Order {
		if fetched[u] {
			skips[u] = min(d.Switch, d.Rate.Time(passed))
			passed, started = 0, true
		} else if started {
			passed += j.Units[u].Size
		}
	}
	return skips
}

// Outcome is what happened to a job.
type Outcome struct {
	// Startup is the wait for a drive, and then for the first unit.
	Startup time.Duration
	Stalls  int
	// Memory is the most that Direct units held at once.
	Memory int64
	// Direct and Staged divide the fetched bytes. A staged byte crosses the
	// disk twice.
	Direct, Staged int64
	// Done is when the job gave up its drive for good.
	Done time.Duration
}

// Play simulates jobs that all ask at once, as the executor of a Plan runs
// them. They are dealt out to the drives, and take turns in the order given.
// The drive's rate must be positive.
func Play(jobs []Job, d Drive) []Outcome {
	drives := len(jobs)
	if d.Drives > 0 {
		drives = min(drives, d.Drives)
	}
	outcomes := make([]Outcome, len(jobs))
	for first := range drives {
		var queue []*viewer
		for i := first; i < len(jobs); i += drives {
			queue = append(queue, newViewer(newMovie(jobs[i].Units), jobs[i], d))
		}
		serve(queue, d)
		for i, v := range queue {
			outcomes[first+i*drives] = v.Outcome
		}
	}
	return outcomes
}

// serve runs one drive, round-robin, until every viewer has all its units.
func serve(viewers []*viewer, d Drive) {
	queue := slices.DeleteFunc(slices.Clone(viewers), func(v *viewer) bool { return len(v.fetch) == 0 })
	var now time.Duration
	var loaded *viewer
	for len(queue) > 0 {
		v := queue[0]
		if len(v.fetch) == len(v.plan.Fetch) {
			v.Startup, v.delay = now, now
		}
		if v != loaded {
			now, loaded = now+d.Switch, v
		}
		now = v.turn(now, d)
		if queue = queue[1:]; len(v.fetch) > 0 {
			queue = append(queue, v)
		}
	}
	for _, v := range viewers {
		if v.play(); v.played < len(v.units) {
			v.Stalls++ // for ever, at a unit that the plan left out
		}
	}
}

type viewer struct {
	*movie
	Outcome
	plan  Plan
	fetch []int // what is still to be read
	skips []time.Duration
	// present and arrived say, by unit, whether and since when it can be played.
	present []bool
	arrived []time.Duration
	// played counts the units whose time of play is settled, and delay is how
	// far that time is behind their Due.
	played int
	delay  time.Duration
	held   int64
	frees  []release
}

type release struct {
	at   time.Duration
	size int64
}

func newViewer(m *movie, j Job, d Drive) *viewer {
	n := len(j.Units)
	j.Plan.Direct = marks(j.Plan.Direct, n)
	return &viewer{
		movie: m, plan: j.Plan, fetch: j.Plan.Fetch, skips: j.skips(d),
		present: marks(j.Resident, n), arrived: make([]time.Duration, n),
	}
}

// turn reads from now until the drive passes on, and returns that time.
func (v *viewer) turn(now time.Duration, d Drive) time.Duration {
	t := turns{bytes: v.plan.Turn}
	for read := int64(0); len(v.fetch) > 0 && !t.over(read); v.fetch = v.fetch[1:] {
		u := v.fetch[0]
		size := v.units[u].Size
		if now += v.skips[u]; v.plan.Direct[u] {
			now = v.waitForRoom(now, size)
			v.held, v.Direct = v.held+size, v.Direct+size
			v.Memory = max(v.Memory, v.held)
		} else {
			now = v.waitForRoom(now, 1)
			v.Staged += size
		}
		now, read = now+d.Rate.Time(size), read+size
		v.present[u], v.arrived[u] = true, now
		v.play()
	}
	v.Done = now
	return now
}

// waitForRoom returns when size more bytes fit. If waiting frees nothing, the
// read goes on, and Memory shows the excess.
func (v *viewer) waitForRoom(now time.Duration, size int64) time.Duration {
	for len(v.frees) > 0 && (v.frees[0].at <= now || v.held+size > v.plan.Memory) {
		now, v.held = max(now, v.frees[0].at), v.held-v.frees[0].size
		v.frees = v.frees[1:]
	}
	return now
}

// play settles the time of each next unit that is present.
func (v *viewer) play() {
	for ; v.played < len(v.playing) && v.present[v.playing[v.played]]; v.played++ {
		u := v.playing[v.played]
		if late := v.arrived[u] - v.units[u].Due - v.delay; late > tolerance {
			if v.delay += late; v.played == 0 {
				v.Startup += late
			} else {
				v.Stalls++
			}
		}
		if v.plan.Direct[u] {
			v.frees = append(v.frees, release{v.end[u] + v.delay, v.units[u].Size})
		}
	}
}
