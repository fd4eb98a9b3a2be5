package main

import (
	"fmt"
	"time"

	"reelfs/scheduler/sim"
)

const (
	paperRound  = 8 * time.Second
	ampleBuffer = 1024 * gib
	// goalRatio is how many times as many viewers NCTT must admit as Linear.
	goalRatio = 1.15
)

var compared = []placement{nctt, linear, sh, crt}

func columns(first string, more ...string) []string {
	names := []string{first}
	for _, p := range compared {
		names = append(names, p.name)
	}
	return append(names, more...)
}

func bySkew(s sim.Scenario) (missed error) {
	table("The paper's test, with 8 s rounds and no limit on the buffer", columns("Zipf skew", "NCTT / Linear")...)
	s.Round, s.Buffer = paperRound, ampleBuffer
	for _, s.Skew = range []float64{0, 0.25, 0.5, 0.75, 1, 1.5} {
		cells, admits := []string{fmt.Sprint(s.Skew)}, map[placement]float64{}
		for _, p := range compared {
			n, err := sim.PaperAdmits(p.of(s))
			if err != nil {
				return err
			}
			admits[p], cells = n, append(cells, fmt.Sprintf("%.1f", n))
		}
		ratio := admits[nctt] / admits[linear]
		row(append(cells, fmt.Sprintf("%.2f", ratio))...)
		if s.Skew == 0 && ratio < goalRatio {
			missed = fmt.Errorf("NCTT admits %.2f times as many as Linear, not %.2f", ratio, goalRatio)
		}
	}
	return missed
}

func byBuffer(s sim.Scenario) error {
	if err := bufferTable(s, "8 s rounds", paperRound); err != nil {
		return err
	}
	return bufferTable(s, "the best round", time.Second, 2*time.Second, 4*time.Second, paperRound, 16*time.Second, 32*time.Second)
}

func bufferTable(s sim.Scenario, title string, rounds ...time.Duration) error {
	table("The paper's test, with equal popularity and "+title, columns("Buffer")...)
	for _, s.Buffer = range []int64{gib / 2, gib, 2 * gib, 4 * gib, 8 * gib, 16 * gib, 32 * gib} {
		cells := []string{fmt.Sprintf("%g GiB", float64(s.Buffer)/gib)}
		for _, p := range compared {
			most, best := 0.0, rounds[0]
			for _, s.Round = range rounds {
				n, err := sim.PaperAdmits(p.of(s))
				if err != nil {
					return err
				}
				if n > most {
					most, best = n, s.Round
				}
			}
			cell := fmt.Sprintf("%.1f", most)
			if len(rounds) > 1 {
				cell += fmt.Sprintf(" (%g s)", best.Seconds())
			}
			cells = append(cells, cell)
		}
		row(cells...)
	}
	return nil
}
