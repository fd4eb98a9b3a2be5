// Package capacity makes plans that hold on a mount. It sizes a mount for what
// layout/plan proposes, and promises only the viewers whom the real scheduler
// then guarantees in simulation.
package capacity

import (
	"fmt"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
	"reelfs/scheduler/sim"
)

const (
	// maxViewers is the largest audience that is tried.
	maxViewers = 5000
	// Viewers arrive this far apart, or a crowd within longestArrival.
	arrivalGap, longestArrival = 15 * time.Second, 150 * time.Second
	// All then play a whole cycle of the pattern, unless that is over playWork
	// of their time together.
	leastPlay, playWork = 30 * time.Second, 2 * time.Hour
	// A crowd reads in longer chunks, which are fewer to simulate.
	crowdViewers, crowdChunk = 200, 500 * time.Millisecond
	// A start in another trial may take startMargin times the slowest in this one.
	startMargin = 2
	// Trials are repeated until trialViewers have played, or maxTrials times.
	trialViewers, maxTrials = 60, 3
	// maxBlocks bounds the extents of a trial's library, which are all in memory.
	maxBlocks = 5_000_000
)

func space(d *geometry.Disk, z layout.Zoning) *layout.Space {
	params := layout.DefaultParams(d)
	params.Zoning = z
	block := geometry.Offset(params.Block)
	return layout.NewSpace(0, d, params, 0, d.End()/block*block)
}

// Scenario returns an unhurried audience on a strict mount of a plan.
//
// The disk is scaled until the pattern is full with a few movies for each
// viewer, so that they read distinct data and the whole pattern is tried.
func Scenario(p *plan.Plan, viewers int) (sim.Scenario, error) {
	size, policy, rate := p.Disk.Capacity(), p.Policy(), p.Rate()
	d := p.Disk.Scale(size)
	planned := space(d, p.Zoning())
	lanes, slice, onPattern := planned.Pattern(policy)
	cycle := rate.Time(int64(lanes) * slice)
	s := sim.Scenario{
		Setup:   sim.Setup{Policy: policy, Params: planned.Params, Buffer: p.Memory(), Strict: true, Patience: p.Patience(), Seed: 1},
		Viewers: viewers, Choice: sim.Mixed,
		Arrival: min(arrivalGap*time.Duration(viewers), longestArrival), Play: max(min(cycle, playWork/time.Duration(viewers)), leastPlay),
	}
	if viewers > crowdViewers {
		s.Chunk = crowdChunk
	}
	movies := 3 * viewers
	if policy == layout.Linear || policy == layout.NCTT {
		// Here a movie's speed depends on when it came, so all watch the slowest.
		movies, s.Choice = max(min(10*viewers, 500), 2*viewers), sim.Last
	}
	movie := max(float64(rate)*max(2*(s.Arrival+s.Play+leastPlay), 4*cycle).Seconds(), layout.SmallFile)
	scaled := movie * float64(movies) / float64(onPattern) * float64(size) / 0.98
	if !(movie*float64(movies)/float64(slice) < maxBlocks && scaled < 1<<53 && viewers <= maxViewers) {
		return s, fmt.Errorf("%d viewers of %s are too much to simulate: plan for a higher bit rate or a larger disk", viewers, p.Layout)
	}
	s.Disk = p.Disk.Scale(int64(scaled))
	s.Params.Zoning = p.Zoning().Scale(size, int64(scaled))
	for range movies {
		s.Movies = append(s.Movies, sim.Movie{Size: int64(movie), Timeline: layout.Constant(rate)})
	}
	return s, nil
}

func play(p *plan.Plan, viewers int, seed uint64) (sim.Report, error) {
	s, err := Scenario(p, viewers)
	if err != nil {
		return sim.Report{}, err
	}
	s.Seed = seed
	return sim.Run(s)
}

// outcome is the worst of an audience's trials.
type outcome struct {
	guaranteed int
	// holds says that all were guaranteed, and none stalled.
	holds bool
	// start is the wait to promise.
	start time.Duration
}

func (o outcome) within(latency time.Duration) bool {
	return o.holds && (latency == 0 || o.start <= latency)
}

// try plays an audience, and a small one several times, since luck counts for more.
func try(p *plan.Plan, viewers int) (outcome, error) {
	o := outcome{guaranteed: viewers, holds: true, start: audience(p, viewers).Start()}
	for seed := 1; o.holds && seed <= min(max(trialViewers/viewers, 1), maxTrials); seed++ {
		r, err := play(p, viewers, uint64(seed))
		if err != nil {
			return outcome{}, err
		}
		o = outcome{r.Guaranteed, r.Holds() && r.Guaranteed == viewers, max(o.start, startMargin*r.Start(1))}
	}
	return o, nil
}

// confirm returns the largest audience that it finds, up to most, that holds
// and starts within latency, unless that is zero. It also returns the wait to promise.
func confirm(p *plan.Plan, most int, latency time.Duration) (viewers int, start time.Duration, err error) {
	for step := max(float64(most)/100, 1); most > 0; step *= 1.4 {
		o, err := try(p, most)
		if err != nil || o.within(latency) {
			return most, o.start, err
		}
		most = max(min(most-int(step), o.guaranteed), min(most-1, 1))
	}
	return 0, 0, nil
}
