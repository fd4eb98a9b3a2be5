package device

import (
	"cmp"
	"context"
	"slices"

	"reelfs/layout/geometry"
)

const (
	// Each round halves up to stepsPerRound of the gaps that hold a step.
	refineRounds, stepsPerRound = 5, 24
	// Rates that differ by less than this factor count as equal.
	sameRate = 1.02
	// maxReadings is where a spot that never agrees with itself is given up.
	maxReadings = 5
)

// refine reads again where a reading is in doubt, and closes in on the zones' edges.
func (p *prober) refine(ctx context.Context) error {
	const from, span = 0.7, 0.3 / (refineRounds + 1)
	for round := range refineRounds + 1 {
		s := stage{refinedBy, from + span*float64(round), from + span*float64(round+1)}
		// The first round clears the survey's doubts, which would look like steps.
		if round > 0 {
			steps := p.steps()
			err := p.repeat(ctx, stage{s.by, s.from, s.from}, len(steps), func(i int) error {
				_, err := p.addSpot(steps[i])
				return err
			})
			if err = cmp.Or(err, p.settle()); err != nil {
				return err
			}
		}
		spots := p.doubtful()
		if err := p.repeat(ctx, s, len(spots), func(i int) error { return p.measure(spots[i]) }); err != nil {
			return err
		}
	}
	return nil
}

func differ(a, b geometry.Rate) bool { return max(a, b) > min(a, b)*sameRate }

// doubtful returns the spots whose rate neither a second reading nor a
// neighbour confirms, those that have waited longest first.
func (p *prober) doubtful() []*spot {
	var spots []*spot
	for i, s := range p.spots {
		witnesses := 0
		if len(s.Rates) > 0 {
			rates := slices.Clone(s.Rates)
			for _, near := range p.spots[max(i-1, 0):min(i+2, len(p.spots))] {
				if near != s && len(near.Rates) > 0 {
					rates = append(rates, near.Rate())
				}
			}
			witnesses = len(slices.DeleteFunc(rates, func(r geometry.Rate) bool { return differ(r, s.Rate()) }))
		}
		// One of the witnesses is the reading itself.
		if witnesses < 3 && len(s.Rates) < maxReadings {
			spots = append(spots, s)
		}
	}
	slices.SortStableFunc(spots, func(a, b *spot) int { return cmp.Compare(a.touched, b.touched) })
	return spots
}

// steps returns the middles of the gaps that leave the most reading time in doubt.
func (p *prober) steps() []geometry.Offset {
	type gap struct {
		middle geometry.Offset
		doubt  float64
	}
	var gaps []gap
	for i := 1; i < len(p.spots); i++ {
		a, b := p.spots[i-1], p.spots[i]
		width := int64(b.At - a.At)
		if width >= 2*a.Length && len(a.Rates) > 0 && len(b.Rates) > 0 && differ(a.Rate(), b.Rate()) {
			gaps = append(gaps, gap{a.At.Add(width / 2), (a.Rate().Time(width) - b.Rate().Time(width)).Abs().Seconds()})
		}
	}
	slices.SortStableFunc(gaps, func(a, b gap) int { return cmp.Compare(b.doubt, a.doubt) })
	var middles []geometry.Offset
	for _, g := range gaps[:min(len(gaps), stepsPerRound)] {
		middles = append(middles, g.middle)
	}
	return middles
}
