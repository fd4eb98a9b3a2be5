package geometry

import (
	"math"
	"slices"
)

const (
	// A zone's samples may differ by between these shares, depending on the noise.
	minZoneSpread, maxZoneSpread = 0.015, 0.04
	// rateMargin keeps a rate on the slow side of what the noise leaves open.
	// Each per cent of it costs a viewer.
	rateMargin = 0.003
)

// dropSpikes removes each sample that stands out from its neighbours, unless
// it is slow and was so again, like a stretch of remapped sectors.
func dropSpikes(samples []RateSample) []RateSample {
	last := len(samples) - 1
	if last < 3 {
		return samples
	}
	var kept []RateSample
	for i, s := range samples {
		before, after := samples[max(i-1, 0)].Rate(), samples[min(i+1, last)].Rate()
		low, high := min(before, after)/(1+maxZoneSpread), max(before, after)*(1+maxZoneSpread)
		spike := s.Rate() > high || s.Rate() < low && (len(s.Rates) == 1 || slices.Max(s.Rates) >= low)
		// An end has only one neighbour, from which the curve may well fall away.
		if i == 0 || i == last {
			spike = len(s.Rates) == 1 && excess(before, after) > 1
		}
		if !spike {
			kept = append(kept, s)
		}
	}
	if len(kept) == 0 {
		return samples
	}
	return kept
}

// band is a run of samples that become one zone.
type band struct {
	from, to         int
	slowest, fastest Rate
}

func (b band) join(next band) band {
	return band{b.from, next.to, min(b.slowest, next.slowest), max(b.fastest, next.fastest)}
}

// fitZones assumes nothing about the curve's shape: heads of unequal quality,
// or an image in pieces, make it rise in places.
func fitZones(size int64, samples []RateSample, rotates bool) []Zone {
	rates := make([]Rate, len(samples))
	for i, s := range samples {
		rates[i] = s.Rate()
	}
	spread := max(6*noise(rates), minZoneSpread)
	if rotates {
		spread = min(spread, maxZoneSpread)
	} else if excess(quantile(rates, 0.05), quantile(rates, 0.95)) <= 2*spread {
		return []Zone{{Size: size, Rate: safeRate(rates)}}
	}
	bands := mergeBands(rates, spread)
	zones := make([]Zone, len(bands))
	for i, b := range bands {
		zones[i].Rate = safeRate(rates[b.from:b.to])
	}
	var start Offset
	for i, b := range bands {
		end := Offset(size)
		if i < len(bands)-1 {
			// What lies between two samples counts as the slower zone's.
			edge := samples[b.to-1]
			if zones[i].Rate < zones[i+1].Rate {
				edge = samples[b.to]
			}
			end = edge.At.Add(edge.Length / 2)
		}
		zones[i].Size, start = int64(end-start), end
	}
	// A lone sample that is faster than both neighbours is left with no room.
	return slices.DeleteFunc(zones, func(z Zone) bool { return z.Size == 0 })
}

// noise returns the typical difference between neighbours.
func noise(rates []Rate) float64 {
	steps := []float64{0}
	for i := 1; i < len(rates); i++ {
		steps = append(steps, excess(rates[i-1], rates[i]))
	}
	return quantile(steps, 0.5)
}

// mergeBands joins the most alike neighbours for as long as they stay within spread.
func mergeBands(rates []Rate, spread float64) []band {
	bands := make([]band, len(rates))
	for i, r := range rates {
		bands[i] = band{i, i + 1, r, r}
	}
	for len(bands) > 1 {
		best, least := 0, math.Inf(1)
		for i := range len(bands) - 1 {
			if b := bands[i].join(bands[i+1]); excess(b.slowest, b.fastest) < least {
				best, least = i, excess(b.slowest, b.fastest)
			}
		}
		if least > spread && len(bands) <= maxZones {
			break
		}
		bands = slices.Replace(bands, best, best+2, bands[best].join(bands[best+1]))
	}
	return bands
}

// safeRate is rounded down to a thousand bytes a second, for a readable file.
func safeRate(rates []Rate) Rate {
	rate := min(float64(quantile(rates, 0.25))*(1-rateMargin), maxRateMBps*float64(MBps))
	return Rate(max(math.Floor(rate/1e3), 1) * 1e3)
}
