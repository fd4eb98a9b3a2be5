package plan

import (
	"cmp"
	"math"
	"slices"

	"reelfs/layout"
)

// slop is the relative error of rounding. Memories that differ by less are equal.
const slop = 1e-9

// group is the zones [from, to) merged.
type group struct {
	Zone
	from, to    int
	depth, gain float64
}

// exact is a branch and bound over all merges and eliminations of some zones.
//
// An arrangement's block, scan time and usable space depend only on its number
// of groups, its shallowest group, and the sum of their gains. With the first
// two fixed, a table gives the greatest sum that any tail can add, and with that
// bounds on everything.
type exact struct {
	*Model
	best *choice
	// groups lists those that begin at each zone.
	groups [][]group
	// held[i] is the least by which the gain for one viewer exceeds that for all,
	// in a group that ends with zone i or later.
	held []float64

	// The branch at hand has count groups, and this is its shallowest.
	count      int
	shallowest group
	// tails[k][from] is the greatest gain of k more groups from a zone on.
	tails [][]float64
}

func (m *Model) searchExact(a Arrangement, best *choice) {
	e := exact{Model: m, best: best, groups: make([][]group, len(a)), tails: make([][]float64, len(a)+1), held: make([]float64, len(a))}
	for from := range a {
		for to := from + 1; to <= len(a); to++ {
			z := a[from:to].merge()
			e.groups[from] = append(e.groups[from], group{z, from, to, m.depth(z), m.gain(z, m.Streams)})
		}
	}
	held := math.Inf(1)
	for i, z := range slices.Backward(a) {
		held = min(held, m.gain(z, 1)-m.gain(z, m.Streams))
		e.held[i] = held
	}
	for k := range e.tails {
		e.tails[k] = make([]float64, len(a)+1)
	}
	// Of equals the first is kept, so the roomiest go first.
	all := slices.Concat(e.groups...)
	slices.SortStableFunc(all, func(a, b group) int { return cmp.Compare(b.depth, a.depth) })
	// Few groups need little memory, which then rules most longer arrangements out.
	for least := 1; least <= len(a); least *= 2 {
		for _, e.shallowest = range all {
			for from := range e.tails[0] {
				if e.tails[0][from] = 0; from <= e.shallowest.from {
					e.tails[0][from] = math.Inf(-1)
				}
			}
			for e.count = 1; e.count < min(2*least, len(a)+1) && e.fillTails(); e.count++ {
				if e.count >= least {
					e.branch(make(Arrangement, 0, e.count), 0, 0)
				}
			}
		}
	}
}

// allows reports whether a group can be in one arrangement with the shallowest.
func (e *exact) allows(g *group) bool {
	s := &e.shallowest
	return g.depth >= s.depth && (g.to <= s.from || g.from >= s.to || g.from == s.from && g.to == s.to)
}

// fillTails fills the row for count, and reports whether that many groups exist.
func (e *exact) fillTails() bool {
	row, shorter := e.tails[e.count], e.tails[e.count-1]
	row[len(e.groups)] = math.Inf(-1)
	for from, groups := range slices.Backward(e.groups) {
		if row[from] = row[from+1]; from == e.shallowest.from {
			row[from] = math.Inf(-1)
		}
		for i := range groups {
			if g := &groups[i]; e.allows(g) {
				row[from] = max(row[from], g.gain+shorter[g.to])
			}
		}
	}
	return !math.IsInf(row[0], -1)
}

// branch tries the ways to complete head, whose gains sum to gain, from a zone on.
func (e *exact) branch(head Arrangement, gain float64, from int) {
	left := e.count - len(head)
	for ; e.promising(head, gain+e.tails[left][from], max(from+left, e.shallowest.to)-1); from++ {
		if left == 0 {
			e.best.offer(e.Model, slices.Clone(head))
			return
		}
		for i := range e.groups[from] {
			if g := &e.groups[from][i]; e.allows(g) {
				e.branch(append(head, g.Zone), gain+g.gain, g.to)
			}
		}
		if from == e.shallowest.from {
			return
		}
	}
}

// promising reports whether an arrangement that begins with head, whose gains
// sum to at most gain, and which reaches at least to zone last, could
// meet the goal in less memory than the best.
func (e *exact) promising(head Arrangement, gain float64, last int) bool {
	unit := e.unit(e.count, gain)
	if gain <= 0 || unit > e.shallowest.depth*(1+slop) {
		return false
	}
	weight := float64(e.count)
	if e.policy == layout.VARB {
		weight = gain + float64(e.count*e.Streams)*float64(e.Rate)
	}
	usable := int64(e.shallowest.depth * weight * (1 + slop))
	if !e.meets(seconds(unit*weight/float64(e.Rate)*(1-slop))+e.Fetch(usable), usable) {
		return false
	}
	if !e.best.found {
		return true
	}
	// The last block must last until the arm is back at the rim. And a level
	// that is above zero only rises with the unit.
	highest := float64(e.Rate)*e.returnSeek + e.seekLoss() + unit*e.held[last]
	var level float64
	for _, z := range head {
		highest = max(highest, level+unit*max(e.gain(z, 1), 0))
		level += unit*e.gain(z, e.Streams) - e.seekLoss()
	}
	return float64(e.Streams)*highest < e.best.Memory*(1-slop)
}
