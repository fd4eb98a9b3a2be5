package layout

import (
	"math"

	"reelfs/layout/geometry"
)

// Band is a logical zone of FIXB or VARB, and the size of a movie's block in it.
type Band struct {
	From, To geometry.Offset
	Block    int64
}

// Zoning is a planner's choice of bands for one of the two policies.
type Zoning struct {
	Policy Policy
	Bands  []Band
}

// zoned is FIXB and VARB of Ghandeharizadeh, Kim and Shahabi. A movie takes one
// block from each zone in turn. FIXB's blocks are of one size, and VARB's of one
// reading time. The pattern ends when the first zone is full; what is left of
// the others takes movies off-pattern.
func (s *Space) zoned(policy Policy) pattern {
	bands := s.Zoning.Bands
	if s.Zoning.Policy != policy {
		bands = s.physicalBands(policy)
	}
	smallest := int64(math.MaxInt64)
	for _, b := range bands {
		smallest = min(smallest, b.Block)
	}
	p := pattern{policy: policy, free: s.paired, columns: math.MaxInt, slice: int(min(max(smallest/s.Block, 1), columnsPerSlice))}
	p.narrowest = max(1, p.slice/4)
	gap, end := s.regions[2].freeRun, s.regions[3].To
	for _, b := range bands {
		from, to := geometry.Offset(RoundUp(int64(max(b.From, s.regions[1].From)), s.Block)), min(b.To, end)
		if from >= gap.From && from < gap.To {
			from = gap.To
		}
		// A lane steps over the middle band. The column that does so is never free.
		var skip int64
		if from < gap.From && to > gap.To {
			skip = gap.Len()
		} else if from < gap.From {
			to = min(to, gap.From)
		}
		step := max(float64(b.Block)/float64(p.slice), float64(s.Block))
		columns := int(float64(int64(to-from)-skip) / step)
		if columns < p.slice {
			continue // the bands have left less than a block of it
		}
		p.columns = min(p.columns, columns)
		p.lanes = append(p.lanes, func(column int) geometry.Offset {
			at := from.Add(int64(float64(column)*step) / s.Block * s.Block)
			if at > gap.From {
				at = at.Add(skip)
			}
			return at
		})
	}
	if len(p.lanes) == 0 {
		return s.linear(policy, s.paired, s.outer, s.inner)
	}
	return p
}

// physicalBands returns the disk's own zones, with blocks that take a slice's
// time to read. A zone that is a sliver would end the pattern early, so it is
// merged with the next, and so are zones beyond what a buffer can even out.
func (s *Space) physicalBands(policy Policy) []Band {
	d := s.disk
	least := d.ReadingTime() / (3 * maxBands)
	if len(d.Zones) > maxBands {
		least = d.ReadingTime() / maxBands
	}
	var bands []Band
	var from geometry.Offset
	for zone := range d.Zones {
		to := d.ZoneStart(zone + 1)
		took := d.Transfer(from, int64(to-from))
		if took < least || to < d.End() && d.Transfer(to, int64(d.End()-to)) < least {
			continue
		}
		rate := d.MeanRate()
		if policy == VARB {
			rate = geometry.RateOf(int64(to-from), took)
		}
		block := max((rate.Bytes(s.Slice)+s.Block/2)/s.Block, 1) * s.Block
		bands, from = append(bands, Band{from, to, block}), to
	}
	return bands
}
