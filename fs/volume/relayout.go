package volume

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/scheduler"
)

// walk visits n and all below it, folders before their contents.
func (n *inode) walk(visit func(*inode)) {
	for todo := []*inode{n}; len(todo) > 0; {
		n, todo = todo[len(todo)-1], todo[:len(todo)-1]
		visit(n)
		todo = slices.AppendSeq(todo, maps.Values(n.children))
	}
}

// Relayout moves the files at or below the inodes to where their policies want
// them, the most popular first. A policy other than zero first becomes their
// layout attribute, so that upkeep finishes the work if this is interrupted.
func (v *Volume) Relayout(ctx context.Context, inos []Ino, policy layout.Policy, report func(Progress)) ([]Outcome, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	ctx, done, err := v.beginChange(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	release, err := v.takeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	files, err := v.filesBelow(inos)
	if err == nil && policy != 0 {
		err = v.impose(inos, policy)
	}
	if err != nil {
		return nil, err
	}
	now := time.Now()
	v.chooseHot(now)
	outcomes := v.forEach(ctx, "relayout", ranked(files, func(n *inode) float64 { return n.popularity(now) }), report,
		func(n *inode, j *job) (string, error) {
			if err := v.relayout(ctx, n, scheduler.Bulk, j); err != nil {
				return "", err
			}
			if policy := v.policy(n); !v.space.OnPattern(n.body.extents, policy, n.Hot) {
				return fmt.Sprintf("the volume has no room for its %s pattern, so part of it lies elsewhere", policy), nil
			}
			return "", nil
		})
	v.unlocked(func() { err = v.commit() })
	return outcomes, errors.Join(ctx.Err(), err)
}

// impose sets the layout attribute on the inodes, and wherever it is overridden below them.
func (v *Volume) impose(inos []Ino, policy layout.Policy) (err error) {
	for _, ino := range inos {
		v.nodes[ino].walk(func(n *inode) {
			if err == nil && (n.ino == ino || n.xattrIndex(layoutSetting) >= 0) {
				err = v.setXattr(n, layoutSetting, []byte(policy.String()), 0)
			}
		})
	}
	return err
}

// relayout moves one pinned file. The caller has the turn.
func (v *Volume) relayout(ctx context.Context, n *inode, class scheduler.Class, j *job) error {
	if n.Size < layout.SmallFile || n.Evicted > 0 {
		return nil
	}
	if err := v.writeOut([]*inode{n}, n.body.writers == 0); err != nil {
		return err
	}
	if !n.body.clean() {
		return errEdited
	}
	j.Path = n.path()
	m := &mover{v: v, ctx: ctx, n: n, edits: n.body.edits, class: class, job: j, tried: map[int64]int{}}
	policy, hot, popularity := v.policy(n), n.Hot, n.popularity(time.Now())
	var err error
	if hot {
		err = m.toHotBand()
	}
	if err == nil && policy == layout.NCTT {
		err = m.toNCTT(popularity)
	} else if err == nil {
		err = m.toPattern(policy)
	}
	if err == nil && n.body.edits == m.edits && n.Hot == hot {
		n.Placed, n.PlacedFor = policy, float32(popularity)
		v.changes.inode(n)
		delete(v.upkeep.failed, n.ino)
	}
	return err
}

// toHotBand moves as much of the file into the rim band as fits.
func (m *mover) toHotBand() error {
	// Those who left have made room only once that is committed.
	if err := m.settle(); err != nil {
		return err
	}
	placer := m.v.space.NewPlacer(layout.Hot, false)
	defer placer.Close()
	parts := slices.DeleteFunc(slices.Clone(m.n.body.extents), func(e layout.Extent) bool { return e.Follows(layout.Hot, true) })
	_, free := m.v.space.HotBandSize()
	return m.move(firstBytes(parts, free, m.v.block), func(offset, length, _ int64) (layout.Extents, error) {
		fresh, err := placer.Place(offset, length, false)
		return m.onlyOnPattern(fresh), err
	})
}

// firstBytes returns the beginning of parts, up to n bytes in whole blocks.
func firstBytes(parts layout.Extents, n, block int64) layout.Extents {
	var out layout.Extents
	for _, e := range parts {
		if n < block {
			break
		}
		e = e.Cut(e.Offset, e.Offset+n/block*block, block)
		out, n = append(out, e), n-layout.RoundUp(e.Length, block)
	}
	return out
}

// onlyOnPattern gives back what a placer found no room for in its pattern:
// moving there would gain nothing.
func (m *mover) onlyOnPattern(fresh layout.Extents) layout.Extents {
	return slices.DeleteFunc(fresh, func(e layout.Extent) bool {
		if e.By == layout.Stray {
			m.v.space.Release(e.Space())
		}
		return e.By == layout.Stray
	})
}

// toPattern lays the file out by a policy that needs no timeline.
func (m *mover) toPattern(policy layout.Policy) error {
	v, n := m.v, m.n
	misplaced := func(e layout.Extent) bool { return !e.Follows(policy, n.Hot) }
	// Pieces that landed on the pattern but out of order must all move. After
	// an interrupted move, only the rest must.
	all := v.space.Shuffled(slices.DeleteFunc(slices.Clone(n.body.extents), misplaced), policy) ||
		v.space.Shuffled(n.body.extents, policy) && slices.ContainsFunc(n.body.extents, func(e layout.Extent) bool { return e.By == layout.Stray })
	// On a full volume each pass frees space for the next.
	for before := int64(-1); m.moved != before && !v.space.OnPattern(n.body.extents, policy, n.Hot); all = false {
		before = m.moved
		if err := m.settle(); err != nil {
			return err
		}
		parts := slices.DeleteFunc(slices.Clone(n.body.extents), func(e layout.Extent) bool {
			return e.Disk == layout.NoDisk || e.By == layout.Hot && n.Hot || !all && !misplaced(e)
		})
		placer := v.space.NewPlacer(policy, false)
		m.batch = placer.Batch
		err := m.move(parts, func(offset, length, rest int64) (layout.Extents, error) {
			fresh, err := placer.Place(offset, length, length == rest)
			// Out of the rim band, anywhere will do.
			if i := n.body.extents.Search(offset); n.body.extents[i].By == layout.Hot {
				return fresh, err
			}
			return m.onlyOnPattern(fresh), err
		})
		placer.Close()
		if err != nil {
			return err
		}
	}
	return nil
}
