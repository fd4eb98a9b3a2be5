package plan

import (
	"iter"
	"slices"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Zone is a logical zone: a stretch of the disk that reads at Rate or faster.
type Zone struct {
	From, To geometry.Offset
	Rate     geometry.Rate
}

// Arrangement is logical zones in disk order. What lies between them is eliminated.
type Arrangement []Zone

// Physical returns the disk's own zones, with neighbours of one rate joined.
func Physical(d *geometry.Disk) Arrangement {
	var a Arrangement
	for i, z := range d.Zones {
		if last := len(a) - 1; last >= 0 && a[last].Rate == z.Rate {
			a[last].To = d.ZoneStart(i + 1)
		} else {
			a = append(a, Zone{d.ZoneStart(i), d.ZoneStart(i + 1), z.Rate})
		}
	}
	return a
}

// merge returns neighbouring zones as one, with the rate of the slowest.
func (a Arrangement) merge() Zone {
	merged := Zone{a[0].From, a[len(a)-1].To, a[0].Rate}
	for _, z := range a {
		merged.Rate = min(merged.Rate, z.Rate)
	}
	return merged
}

// All yields every way to eliminate zones and merge those that are left, as
// the paper counts them. A merged zone may step over an eliminated one, and then
// counts as that much shorter. There are about 3^len(a) / 2.
func (a Arrangement) All() iter.Seq[Arrangement] {
	return func(yield func(Arrangement) bool) { a.extend(nil, yield) }
}

func (a Arrangement) extend(done Arrangement, yield func(Arrangement) bool) bool {
	if len(a) == 0 {
		return len(done) == 0 || yield(done)
	}
	z, rest := a[0], a[1:]
	if len(done) > 0 {
		merged := slices.Clone(done)
		last := &merged[len(merged)-1]
		last.To, last.Rate = last.To+z.To-z.From, min(last.Rate, z.Rate)
		if !rest.extend(merged, yield) {
			return false
		}
	}
	return rest.extend(done, yield) && rest.extend(append(slices.Clip(done), z), yield)
}

// maxT merges the zones into count, so that a byte picked at random counts as
// being read fastest. The paper recurses; this fills a table.
func (a Arrangement) maxT(count int) Arrangement {
	if count >= len(a) {
		return a
	}
	// best[k][from] is the greatest sum of size times rate over k+1 groups of
	// a[from:], and its first group ends at cut[k][from].
	best, cut := make([][]float64, count), make([][]int, count)
	for k := range count {
		best[k], cut[k] = make([]float64, len(a)), make([]int, len(a))
		for from := range len(a) - k {
			rate := a[from].Rate
			for to := from + 1; to <= len(a)-k; to++ {
				rate = min(rate, a[to-1].Rate)
				sum := float64(a[to-1].To-a[from].From) * float64(rate)
				if k > 0 {
					sum += best[k-1][to]
				}
				if k == 0 || sum > best[k][from] {
					best[k][from], cut[k][from] = sum, to
				}
			}
		}
	}
	var out Arrangement
	for k, from := count-1, 0; k >= 0; k-- {
		out, from = append(out, a[from:cut[k][from]].merge()), cut[k][from]
	}
	return out
}

// Split cuts each zone into parts of one depth, in bytes for FIXB and seconds
// for VARB, so that all fill at once. The remainders are left out.
func (m *Model) Split(a Arrangement, depth float64) Arrangement {
	var out Arrangement
	for _, z := range a {
		size := max(int64(depth*m.weight(z)), 1)
		for at := z.From; at.Add(size) <= z.To; at = at.Add(size) {
			out = append(out, Zone{at, at.Add(size), z.Rate})
		}
	}
	return out
}

// minW returns the splits that waste less than all those with fewer zones. The
// paper steps through whole megabytes or seconds. Only a depth that divides
// some zone evenly can be the best for its number of zones, so this tries those.
func (m *Model) minW(a Arrangement) []Arrangement {
	parts, shallowest := make([]int, len(a)), m.depth(a[0])
	for _, z := range a {
		shallowest = min(shallowest, m.depth(z))
	}
	var kept []Arrangement
	var most geometry.Offset
	for range layout.MaxZoningBands {
		next := 0
		depth := func(i int) float64 { return m.depth(a[i]) / float64(parts[i]+1) }
		for i := range a {
			if depth(i) > depth(next) {
				next = i
			}
		}
		if depth(next) <= shallowest {
			split := m.Split(a, depth(next))
			var size geometry.Offset
			for _, z := range split {
				size += z.To - z.From
			}
			if size > most && len(split) <= layout.MaxZoningBands {
				kept, most = append(kept, split), size
			}
		}
		parts[next]++
	}
	return kept
}
