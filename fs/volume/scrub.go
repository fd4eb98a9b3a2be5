package volume

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/meta"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// scrubSaveEvery is how much reading an interrupted scrub may repeat.
const scrubSaveEvery = 10 * time.Second

// Scrub reads every block and checks it, as upkeep, and then both copies of the
// map. It returns the files with damage. If it is interrupted, the next goes on
// from there.
func (v *Volume) Scrub(ctx context.Context, report func(Progress)) ([]Outcome, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	ctx, done, err := v.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	if slices.ContainsFunc(v.upkeep.jobs, func(j *job) bool { return j.Task == "scrub" }) {
		return nil, errors.New("a scrub is under way: reelfs status shows its progress")
	}
	j := v.startJob("scrub", 0, report)
	defer j.end()
	var state meta.Scrub
	v.unlocked(func() {
		_ = v.commit() // stores the last scrub's place; a failed volume is still worth reading
		state, err = v.store.DB().Scrub()
	})
	if err != nil {
		return nil, err
	}
	save := func() {
		if v.writable() == nil {
			v.changes.begin()
			v.changes.scrub = &meta.Scrub{Ino: state.Ino, Offset: state.Offset, Found: slices.Clone(state.Found[:min(len(state.Found), meta.MaxDamage)])}
		}
	}
	defer save()
	if err := v.scrubFiles(ctx, &state, scheduler.Upkeep, j, save); err != nil {
		return v.describeDamage(state.Found), err
	}
	outcomes := v.describeDamage(state.Found)
	state = meta.Scrub{}
	v.unlocked(func() { err = v.store.Verify(ctx, v.scheduledDisk(scheduler.Upkeep)) })
	switch {
	case errors.Is(err, meta.ErrDamaged):
		return outcomes, v.fail(err)
	case errors.Is(err, store.ErrCopyDamaged) && v.writable() == nil:
		v.unlocked(func() { err = v.refreshJournal(ctx, scheduler.Upkeep) })
		outcomes = append(outcomes, Outcome{Path: "/", Note: "the image's copy of the map was damaged, and has been rewritten"})
	}
	return outcomes, err
}

// scrubFiles checks the files from state on, and keeps state up to date.
func (v *Volume) scrubFiles(ctx context.Context, state *meta.Scrub, class scheduler.Class, j *job, save func()) error {
	files, _ := v.filesBelow([]Ino{Root})
	for _, n := range files {
		size := v.attr(n).Allocated
		if j.Total += size; n.ino < state.Ino {
			j.Done += size
		}
	}
	saved := time.Now()
	for _, file := range files {
		if file.ino < state.Ino || !file.named() {
			continue
		}
		if file.ino > state.Ino {
			state.Ino, state.Offset = file.ino, 0
		}
		n, err := v.pin(file.ino)
		if err != nil {
			return err
		}
		j.Path = n.path()
		j.Done += totalLength(n.body.extents.Within(0, state.Offset, v.block).Footprint())
		for more := true; more && err == nil; {
			if more, err = v.scrubPiece(ctx, n, state, class, j); time.Since(saved) > scrubSaveEvery {
				saved = time.Now()
				save()
			}
		}
		v.unpin(n)
		if err != nil {
			return err
		}
	}
	return nil
}

// scrubPiece checks the next piece of a pinned file, and reports whether there was one.
func (v *Volume) scrubPiece(ctx context.Context, n *inode, state *meta.Scrub, class scheduler.Class, j *job) (bool, error) {
	all := n.body.extents
	i := all.Search(state.Offset)
	if i == len(all) || ctx.Err() != nil {
		return false, ctx.Err()
	}
	from := max(state.Offset, all[i].Offset)
	pages, err := v.takePages(min(layout.Blocks(all[len(all)-1].Limit()-from, v.block), max(v.sched.WriteLimit()/3/v.block, 1)))
	defer v.sched.ReturnPages(pages...)
	if err != nil {
		return false, err
	}
	to := from + int64(len(pages))*v.block
	resident := func() layout.Extents {
		return slices.DeleteFunc(n.body.extents.Within(from, to, v.block), func(e layout.Extent) bool { return e.Disk == layout.NoDisk })
	}
	parts := resident()
	var bad []layout.Span
	v.unlocked(func() { bad = v.unreadable(parts, pages, from, class) })
	// Space that the file has left meanwhile may hold anything. Read it again.
	if len(bad) > 0 && !slices.EqualFunc(parts, resident(), func(a, b layout.Extent) bool { return a.Run == b.Run && slices.Equal(a.Sums, b.Sums) }) {
		return true, nil
	}
	if h := v.guard.Health(); h.Hung {
		return false, fmt.Errorf("the disk has failed: %w", h.Failure)
	}
	for _, s := range bad {
		s.To = min(s.To, n.Size)
		if last := len(state.Found) - 1; last >= 0 && state.Found[last].Ino == n.ino && state.Found[last].To == s.From {
			state.Found[last].To = s.To
		} else if s.From < s.To {
			state.Found = append(state.Found, meta.Damage{Ino: n.ino, Span: s})
		}
	}
	state.Offset = to
	j.advance(totalLength(parts.Footprint()))
	return true, nil
}

// unreadable reads extents from the disk itself into the pages that stand for
// the file from base on, and returns the blocks that are not as they were written.
func (v *Volume) unreadable(m layout.Extents, pages []*scheduler.Page, base int64, class scheduler.Class) []layout.Span {
	failed := v.sched.Do(device.Read, class, v.transfers(m, pages, base)) != nil
	var bad []layout.Span
	for _, e := range m {
		for at := e.Offset; at < e.Limit(); at += v.block {
			b := e.Cut(at, at+v.block, v.block)
			// After an error, only reading each block alone tells which it was.
			lost := failed && v.sched.Do(device.Read, class, v.transfers(layout.Extents{b}, pages, base)) != nil
			if lost || scheduler.Checksum(pages[(at-base)/v.block].Data[:b.Length]) != b.Sums[0] {
				bad = append(bad, layout.Span{From: at, To: b.Limit()})
			}
		}
	}
	return bad
}

func (v *Volume) describeDamage(found []meta.Damage) []Outcome {
	var outcomes []Outcome
	for _, d := range found {
		if n := v.nodes[d.Ino]; n != nil && n.named() {
			outcomes = append(outcomes, Outcome{Path: n.path(), Error: fmt.Sprintf("bytes %d to %d are damaged", d.From, d.To)})
		}
	}
	return outcomes
}
