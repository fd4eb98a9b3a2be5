package volume

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"reelfs/fs/array"
	"reelfs/layout"
)

// trouble is what befalls an array besides the power cut.
type trouble string

const (
	noTrouble   trouble = "whole"
	lostAfter   trouble = "disks lost after the cut"
	degraded    trouble = "a disk missing"
	whileFilled trouble = "rebuilding"
)

// trial is a workload on an array, in which victim is the disk that is missing.
type trial struct {
	shape
	trouble
	victim int
}

var trials = []trial{
	{shape: striped, trouble: noTrouble},
	{shape: singleParity, trouble: lostAfter}, {shape: singleParity, trouble: degraded}, {shape: singleParity, trouble: whileFilled},
	{shape: doubleParity, trouble: lostAfter}, {shape: doubleParity, trouble: whileFilled}, {shape: twoGroups, trouble: degraded},
	{shape: twoGroups, trouble: lostAfter}, {shape: doubleParity, trouble: degraded}, {shape: twoGroups, trouble: whileFilled},
}

// An array has a sync boundary for each disk, so only a sample of them is cut.
func TestPowerCutsOnArrays(t *testing.T) {
	dir, want, cuts := memoryDir(t), countFrom(t, "REELFS_CUTS", 84), 0
	perTrial := min(max(want/cutsPerBoundary/len(trials), 4), 25)
	for seed := uint64(0); cuts < want; seed++ {
		r, c := rand.New(rand.NewPCG(seed, 3)), trials[seed%uint64(len(trials))]
		c.victim = r.IntN(c.disks)
		h, boundaries := c.record(t, dir, seed)
		for _, i := range r.Perm(len(boundaries))[:min(perTrial, len(boundaries))] {
			for k := range cutsPerBoundary {
				left, how := cutLast(r, boundaries[:i+1], k)
				done := boundaries[i].done
				if err := c.survive(t, dir, r, left, h, done); err != nil {
					t.Fatalf("%+v, seed %d, boundary %d, loss %d, after step %d (%s): %v", c, seed, i, how, done, h[done].step, err)
				}
				cuts++
			}
		}
	}
	t.Logf("%d cuts", cuts)
}

// record returns the boundaries of the workload, or of the rebuild within it.
func (c trial) record(t *testing.T, dir string, seed uint64) (history, []boundary) {
	policies := layout.Policies()
	m := formatMachine(t, dir, c.shape, policies[seed%uint64(len(policies))])
	w := newWorkload(m, seed)
	var boundaries []boundary
	watch := func(on bool) {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.beforeSync = nil; on {
			m.beforeSync = func() { boundaries = append(boundaries, boundary{m.freeze(), int(w.done.Load())}) }
		}
	}
	switch c.trouble {
	case degraded:
		m.absent = []int{c.victim}
	case whileFilled:
		d := m.disks[c.victim]
		clear(d.visible)
		clear(d.durable)
		m.absent, w.midway = []int{c.victim}, func() {
			watch(true)
			defer watch(false)
			w.rebuildInTwoGoes(c.victim)
		}
	}
	watch(c.trouble != whileFilled)
	w.run()
	return w.history, boundaries
}

// rebuildInTwoGoes stops once, which records a place to resume at, and writes meanwhile.
func (w *workload) rebuildInTwoGoes(disk int) {
	w.m.ok(w.m.succeed(w.v, disk))
	ctx, stop := context.WithCancel(w.m.t.Context())
	defer stop()
	if err := finishRebuild(ctx, w.v, func(Progress) { stop() }); !errors.Is(err, context.Canceled) {
		w.m.ok(err)
	}
	w.overwrite("movie")
	w.m.ok(finishRebuild(w.m.t.Context(), w.v, nil))
}

// succeed does what Replace does with a new image.
func (m *machine) succeed(v *Volume, disk int) error {
	if err := v.array.Retire(disk); err != nil {
		return err
	}
	m.absent = nil
	return v.array.Succeed(disk, m.candidates()[disk])
}

func finishRebuild(ctx context.Context, v *Volume, report func(Progress)) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	lost, err := v.rebuild(ctx, report)
	if len(lost) > 0 {
		return fmt.Errorf("the rebuild has lost %+v", lost)
	}
	return err
}

// losable chooses as many disks of each group as parity covers. The victim is
// one of them if it is lost already, and otherwise is not.
func (c trial) losable(r *rand.Rand, victimLost bool) (disks []int) {
	for first := 0; first < c.disks; first += c.group {
		var order []int
		for _, i := range r.Perm(c.group) {
			if first+i != c.victim || c.trouble == lostAfter {
				order = append(order, first+i)
			} else if victimLost {
				order = slices.Insert(order, 0, c.victim)
			}
		}
		disks = append(disks, order[:c.parity]...)
	}
	return disks
}

func (c trial) survive(t *testing.T, dir string, r *rand.Rand, left remains, h history, done int) error {
	switch {
	case c.trouble == whileFilled:
		return c.surviveRebuild(t, dir, r, left, h, done)
	case c.trouble == lostAfter, c.trouble == degraded && r.IntN(2) == 0: // or else it comes back, stale
		left.absent = c.losable(r, true)
	}
	if err := survive(t, dir, r, left, h, done); err != nil {
		return fmt.Errorf("without disks %v: %w", left.absent, err)
	}
	return nil
}

// surviveRebuild finishes the rebuild, and then relies on the new disk.
func (c trial) surviveRebuild(t *testing.T, dir string, r *rand.Rand, left remains, h history, done int) error {
	m := boot(t, dir, left)
	// A disk that has no label yet is refused, and the user starts again.
	_, joined := array.MemberOf(m.disks[c.victim])
	if !joined {
		m.absent = []int{c.victim}
	}
	v, err := m.open()
	if err != nil {
		return err
	}
	if !joined {
		err = m.succeed(v, c.victim)
	}
	if err = errors.Join(err, finishRebuild(t.Context(), v, nil), v.Close()); err != nil {
		return err
	}
	left = m.freeze().cut(r, loseAll)
	left.database, left.absent = nil, c.losable(r, false)
	if err := survive(t, dir, r, left, h, done); err != nil {
		return fmt.Errorf("rebuilt, and without disks %v: %w", left.absent, err)
	}
	return nil
}
