package main

import (
	"fmt"
	"slices"
	"time"

	"reelfs/scheduler/sim"
)

const (
	goalViewers = 50
	seeds       = 3
)

func span(values []int) string {
	if low, high := slices.Min(values), slices.Max(values); low != high {
		return fmt.Sprintf("%d to %d", low, high)
	}
	return fmt.Sprint(values[0])
}

// byPosition plays with the real scheduler, which reserves for the scenes that are coming.
func byPosition(s sim.Scenario) error {
	s.Buffer, s.Arrival, s.WorstRotation = 2*gib, time.Minute, true
	table(fmt.Sprintf("Admission by position, with 2 GiB and the worst rotation, over %d seeds", seeds),
		"Layout", "The paper's test", "Most guaranteed")
	for _, p := range []placement{nctt, trackPair} {
		if err := mostGuaranteed(p.name, p.of(s)); err != nil {
			return err
		}
	}
	table("An hour of play", "Layout", "Viewers", "Guaranteed at the end", "Late reads", "Stalls")
	var missed error
	for _, p := range []placement{nctt, trackPair} {
		for _, s.Viewers = range []int{goalViewers, 60} {
			least, late, err := hour(p.name, p.of(s))
			if err != nil {
				return err
			}
			if late > 0 || s.Viewers == goalViewers && least < goalViewers {
				missed = fmt.Errorf("%s guarantees %d of %d viewers, with %d late reads", p.name, least, s.Viewers, late)
			}
		}
	}
	return missed
}

func mostGuaranteed(name string, s sim.Scenario) error {
	paper := s
	paper.Round = paperRound
	admits, err := sim.PaperAdmits(paper)
	if err != nil {
		return err
	}
	s.Play = time.Minute
	most := make([]int, seeds)
	for i := range most {
		s.Seed = uint64(i + 1)
		if most[i], err = sim.Most(s, func(r sim.Report) bool { return r.Holds() && r.Guaranteed == r.Viewers }); err != nil {
			return err
		}
	}
	row(name, fmt.Sprintf("%.1f", admits), span(most))
	return nil
}

// hour returns the fewest that any seed left guaranteed, and the late reads of all.
func hour(name string, s sim.Scenario) (least int, late int64, err error) {
	s.Play = time.Hour
	var guaranteed, stalls []int
	for s.Seed = 1; s.Seed <= seeds; s.Seed++ {
		r, err := sim.Run(s)
		if err != nil {
			return 0, 0, err
		}
		guaranteed, stalls, late = append(guaranteed, r.Guaranteed), append(stalls, r.Stalls), late+r.LateReads
	}
	row(name, fmt.Sprint(s.Viewers), span(guaranteed), fmt.Sprint(late), span(stalls))
	return slices.Min(guaranteed), late, nil
}
