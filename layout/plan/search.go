package plan

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

const (
	// ExactZones is the most zones that are searched as they are. More are
	// first merged into that many by MaxT.
	ExactZones = 24
	// DefaultMaxTZones is what MaxT reduces to unless told otherwise.
	DefaultMaxTZones = 8
)

// Method is a way to choose arrangements.
type Method string

// The methods.
const (
	// None takes the disk's own zones.
	None Method = "none"
	// Exact takes the best of all merges and eliminations, and of MinW's splits.
	Exact Method = "exact"
	// MaxT merges the zones into a few, and tries all merges and eliminations of those.
	MaxT Method = "maxt"
	// MinW splits the zones so that little space is wasted.
	MinW Method = "minw"
	// Slowest is the baseline: one zone, as slow as the disk's slowest.
	Slowest Method = "slowest"
)

// ParseMethod returns the method that users know by this name.
func ParseMethod(name string) (Method, error) {
	m := Method(strings.ToLower(strings.TrimSpace(name)))
	if !slices.Contains([]Method{None, Exact, MaxT, MinW}, m) {
		return "", errors.New("choose none, exact, maxt or minw")
	}
	return m, nil
}

// Search is a method and its setting.
type Search struct {
	Method Method
	// MaxTZones is zero for DefaultMaxTZones, and at most ExactZones.
	MaxTZones int
}

// choice is the cheapest configuration so far that meets the goal.
type choice struct {
	Config
	found bool
}

func (best *choice) offer(m *Model, a Arrangement) {
	c, ok := m.Evaluate(a)
	if ok && m.meets(c.Latency, c.Usable) && (!best.found || c.Memory < best.Memory*(1-slop)) {
		*best = choice{c, true}
	}
}

// Solve returns the configuration that meets the goal in the least memory,
// among those that the search tries.
func (m *Model) Solve(s Search) (Config, bool) {
	var best choice
	zones := Physical(m.disk)
	// Exact includes the others: splits are no merges, and past ExactZones it
	// does not see every merge either.
	tries := func(method Method) bool { return s.Method == method || s.Method == Exact }
	if tries(Slowest) {
		best.offer(m, Arrangement{zones.merge()})
	}
	if tries(None) {
		best.offer(m, zones)
	}
	if tries(MinW) {
		for _, a := range m.minW(zones) {
			best.offer(m, a)
		}
	}
	if tries(MaxT) {
		m.searchExact(zones.maxT(cmp.Or(s.MaxTZones, DefaultMaxTZones)), &best)
	}
	if tries(Exact) {
		m.searchExact(zones.maxT(ExactZones), &best)
	}
	return best.Config, best.found
}
