package capacity

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
)

// Request is a goal, and the means to meet it.
type Request struct {
	plan.Goal
	Disk   geometry.Profile
	Search plan.Search
	Prices plan.Prices
	// Buffer is the memory that a mount may have, or zero for what it needs.
	// MinBuffer is the least that a mount takes.
	Buffer, MinBuffer int64
}

// unmetError is the error for a goal that a layout cannot meet.
type unmetError struct {
	Policy layout.Policy
	plan.Shortfall
}

var limits = map[plan.Limit]string{
	plan.Bandwidth: "the disk's bandwidth",
	plan.Space:     "the space for the working set",
	plan.Latency:   "the start-up latency",
	plan.Memory:    "the buffer",
}

// Error words the nearest goals as the flags that ask for them.
func (u *unmetError) Error() string {
	var goals []string
	for _, g := range u.Nearest {
		text := fmt.Sprintf("--streams %d", g.Streams)
		if g.Latency > 0 {
			text += fmt.Sprintf(" --latency %v", g.Latency)
		}
		if g.WorkingSet > 0 {
			text += fmt.Sprintf(" --working-set %.10gMB", float64(g.WorkingSet)/1e6)
		}
		goals = append(goals, text)
	}
	advice := "not one viewer can be fed, so give a lower --bitrate"
	if len(goals) > 0 {
		advice = "the nearest goal that can be met is " + strings.Join(goals, ", or ")
	}
	return fmt.Sprintf("the limit for %s is %s: %s", u.Policy, limits[u.Limit], advice)
}

func (r Request) blank(policy layout.Policy) *plan.Plan {
	return &plan.Plan{Figures: plan.Figures{Layout: policy.String()}, Bitrate: float64(8 * r.Rate), Disk: r.Disk}
}

func (r Request) setMemory(p *plan.Plan, bytes int64) {
	p.MemoryMB, p.Cost = float64(bytes)/1e6, r.Prices.Cost(bytes)
}

// judge notes what a mount lacks for the goal, given the limit on its viewers,
// and returns the limit that binds.
func (r Request) judge(p *plan.Plan, limit plan.Limit) plan.Limit {
	switch {
	case p.MountStreams < r.Streams:
		p.Unmet = fmt.Sprintf("a mount guarantees %d, limited by %s", p.MountStreams, limits[limit])
	case p.OnPatternMB*1e6 < float64(r.WorkingSet):
		p.Unmet, limit = fmt.Sprintf("a volume keeps only %.0f MB on-pattern", math.Floor(p.OnPatternMB)), plan.Space
	}
	return limit
}

func roundedUp(seconds float64) time.Duration {
	return time.Duration(math.Ceil(seconds*100)) * 10 * time.Millisecond
}

// Plan plans one layout. layout.Linear is the slowest-zone baseline.
//
// If the paper's model meets the goal and a mount does not, there is no error:
// the plan has the model's figures, and its Unmet says what a mount lacks. With
// an *unmetError error there may still be a plan, of what the layout can do.
func (r Request) Plan(policy layout.Policy) (*plan.Plan, error) {
	if policy == layout.FIXB || policy == layout.VARB || policy == layout.Linear {
		return r.modelled(policy)
	}
	return r.counted(policy)
}

// closest returns a layout's plan, or else that of its nearest goal. The plan is
// nil if there is neither.
func (r Request) closest(policy layout.Policy) (*plan.Plan, *unmetError, error) {
	p, err := r.Plan(policy)
	unmet, ok := errors.AsType[*unmetError](err)
	if !ok {
		return p, nil, err
	}
	if p != nil || len(unmet.Nearest) == 0 {
		return p, unmet, nil
	}
	r.Goal = unmet.Nearest[0]
	p, err = r.Plan(policy)
	// The model's last viewers cost far more than those that a mount takes.
	if err == nil && p.MountStreams > 0 && p.MountStreams < r.Streams {
		r.Streams = p.MountStreams
		p, err = r.Plan(policy)
		unmet.Nearest[0] = r.Goal
	}
	if err != nil {
		return nil, nil, err
	}
	p.Unmet = "limited by " + limits[unmet.Limit]
	return p, unmet, nil
}

// Compare plans every layout, and returns the one to recommend with the figures
// of all as its alternatives. If none meets the goal on a mount, it returns the
// closest with an *unmetError error. done is called after each layout, from any goroutine.
func (r Request) Compare(done func()) (*plan.Plan, error) {
	policies := layout.Policies()
	plans, unmet := make([]*plan.Plan, len(policies)), make([]*unmetError, len(policies))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, policy := range policies {
		group.Go(func() (err error) {
			defer done()
			if plans[i], unmet[i], err = r.closest(policy); plans[i] == nil {
				plans[i] = r.blank(policy)
				plans[i].Unmet = "not one viewer can be fed"
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	best := slices.MinFunc(plans, r.prefer)
	for _, p := range plans {
		best.Alternatives = append(best.Alternatives, p.Figures)
	}
	if best.Unmet == "" {
		return best, nil
	}
	i := slices.Index(plans, best)
	short := cmp.Or(unmet[i], &unmetError{best.Policy(), plan.Shortfall{Limit: plan.Bandwidth}})
	if best.MountStreams < best.Streams || unmet[i] == nil {
		if best.MountStreams >= r.Streams {
			short.Limit = plan.Space
		}
		short.Nearest = r.nearest(best)
	}
	return best, short
}

// prefer puts first the cheapest that meets the goal. Without a working set a
// sliver of the rim would always win, so then space comes before cost.
func (r Request) prefer(a, b *plan.Plan) int {
	rank := func(p *plan.Plan) []float64 {
		// A few percent of space decide nothing.
		space := math.Round(10 * p.OnPatternMB * 1e6 / float64(r.Disk.Capacity()))
		switch {
		case p.Unmet != "":
			return []float64{1, -float64(min(p.MountStreams, r.Streams)), -space, p.Cost}
		case r.WorkingSet == 0:
			return []float64{0, -space, p.Cost, p.MemoryMB}
		}
		return []float64{0, p.Cost, p.MemoryMB, -space}
	}
	return slices.Compare(rank(a), rank(b))
}
