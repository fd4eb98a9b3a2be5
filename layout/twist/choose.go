package twist

import (
	"iter"
	"slices"
	"sort"
	"time"
)

// spareUnits of RAM beyond the least that keeps up let a read run ahead of jitter.
const spareUnits = 2

// Choose plans a play from the start of an object that holds the units in this
// order, with at most memory bytes of RAM. It returns false if no sequential
// read keeps up, or if order does not list each unit once.
func Choose(units []Unit, order []int, resident []bool, d Drive, memory int64) (Plan, bool) {
	if !listsEach(order, len(units)) {
		return Plan{}, false
	}
	job := Job{Units: units, Order: order, Resident: marks(resident, len(units))}
	job.Plan = StageAll(order, job.Resident)
	if len(job.Plan.Fetch) == 0 {
		return job.Plan, true
	}
	if d.Rate <= 0 {
		return Plan{}, false
	}
	c := chooser{movie: newMovie(units), job: job, drive: d, memory: memory}
	if !c.keepsUp(turns{}) {
		return Plan{}, false
	}
	var plan Plan
	switch s := c.shapeOf(job.Plan.Fetch); {
	case s.turn > 0:
		plan = c.multiplexed(s)
	case d.Rate*margin < c.rate:
		plan = c.paced(Strip, s.prompt)
	case s.twisted:
		plan = c.paced(APWAT, s.prompt)
	default:
		plan = c.alternate()
	}
	if plan.Turn == 0 && !slices.Contains(plan.Direct, true) {
		return job.Plan, true
	}
	return plan, true
}

// StageAll returns Conventional Play of an object, whether or not it keeps up.
func StageAll(order []int, resident []bool) Plan {
	return Plan{Method: Conventional, Fetch: without(order, marks(resident, len(order))), Direct: make([]bool, len(order))}
}

func listsEach(order []int, n int) bool {
	seen := make([]bool, n)
	for _, u := range order {
		if u < 0 || u >= n || seen[u] {
			return false
		}
		seen[u] = true
	}
	return len(order) == n
}

// chooser tries variations of a job's Conventional Play.
type chooser struct {
	*movie
	job    Job
	drive  Drive
	memory int64
}

// reads yields each fetched unit with the time at which its read ends, if the
// drive never waits for RAM.
func (c chooser) reads(t turns) iter.Seq2[int, time.Duration] {
	return func(yield func(int, time.Duration) bool) {
		skips := c.job.skips(c.drive)
		now, read := c.drive.Switch, int64(0)
		for _, u := range c.job.Plan.Fetch {
			if now += skips[u] + c.drive.Rate.Time(c.units[u].Size); !yield(u, now) {
				return
			}
			if read += c.units[u].Size; t.over(read) {
				now, read = now+t.gap, 0
			}
		}
	}
}

func (c chooser) keepsUp(t turns) bool {
	for u, arrival := range c.reads(t) {
		if arrival > c.units[u].Due+tolerance {
			return false
		}
	}
	return true
}

// unpaced plays directly those candidates that find room in RAM without ever
// holding the drive up. The candidates are fetched in playing order.
func (c chooser) unpaced(method Method, candidates []bool) Plan {
	p := Plan{Method: method, Fetch: c.job.Plan.Fetch, Direct: make([]bool, len(c.units))}
	var waiting []int
	var held int64
	for u, arrival := range c.reads(turns{}) {
		size := c.units[u].Size
		for len(waiting) > 0 && c.end[waiting[0]] <= arrival-c.drive.Rate.Time(size) {
			held, waiting = held-c.units[waiting[0]].Size, waiting[1:]
		}
		// RAM that is exactly full would stop the read.
		if candidates[u] && held+size < c.memory {
			held, waiting = held+size, append(waiting, u)
			p.Direct[u], p.Memory = true, max(p.Memory, held+1)
		}
	}
	return p
}

// paced plays all the candidates directly, and lets a few units of RAM slow a
// store that is faster than planned to the rate of the arrangement.
func (c chooser) paced(method Method, candidates []bool) Plan {
	job := c.job
	job.Plan.Method, job.Plan.Direct = method, candidates
	holds := func(memory int64) bool {
		job.Plan.Memory = memory
		v := newViewer(c.movie, job, c.drive)
		serve([]*viewer{v}, c.drive)
		return v.Stalls == 0 && v.Startup == 0 && v.Memory <= memory
	}
	if !holds(c.memory) {
		return c.unpaced(method, candidates)
	}
	least := sort.Search(len(c.units), func(n int) bool { return holds(int64(n) * c.largest) })
	job.Plan.Memory = min(c.memory, int64(least+spareUnits)*c.largest)
	return job.Plan
}

// alternate returns Alternate Play with the largest k that fits.
func (c chooser) alternate() Plan {
	period := len(c.job.Plan.Fetch)
	if c.rate > 0 {
		period = max(1, int(min(float64(c.drive.Rate/c.rate), float64(period))))
	}
	with := func(k int) (Plan, bool) {
		candidates := make([]bool, len(c.units))
		for i, u := range c.job.Plan.Fetch {
			candidates[u] = i%period >= period-k
		}
		p := c.unpaced(Alternate, candidates)
		p.K = k
		return p, slices.Equal(p.Direct, candidates)
	}
	p, _ := with(sort.Search(period, func(k int) bool {
		_, fits := with(k + 1)
		return !fits
	}))
	return p
}

// multiplexed is never paced: a job that waited for RAM would keep the drive
// from the others.
func (c chooser) multiplexed(s shape) Plan {
	most := maxJobs
	if c.drive.Jobs > 0 {
		most = min(most, c.drive.Jobs)
	}
	longest := c.longestTurn(c.job.Plan.Fetch, s.turn)
	jobs := 1 + sort.Search(most-1, func(i int) bool { return !c.keepsUp(shared(c.drive, i+2, s.turn, longest)) })
	if jobs == 1 || c.drive.Drives == 0 {
		return c.unpaced(APWAT, s.prompt)
	}
	p := c.unpaced(Multiplexed, s.prompt)
	p.Turn, p.Jobs = s.turn, jobs
	return p
}
