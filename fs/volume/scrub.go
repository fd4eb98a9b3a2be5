package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"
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
	p := &pass{class: scheduler.Upkeep, job: j}
	state, healed := &p.Scrub, v.healed()
	v.unlocked(func() {
		_ = v.commit() // stores the last scrub's place; a failed volume is still worth reading
		*state, err = v.store.DB().Scrub()
	})
	if err != nil {
		return nil, err
	}
	p.save = func() error {
		if v.writable() == nil {
			v.changes.begin()
			v.changes.scrub = &meta.Scrub{Ino: state.Ino, Offset: state.Offset, Found: slices.Clone(state.Found[:min(len(state.Found), meta.MaxDamage)])}
		}
		return nil
	}
	defer func() { _ = p.save() }() // it cannot fail
	if err := v.scrubFiles(ctx, p); err != nil {
		return v.describeDamage(state.Found), err
	}
	outcomes := v.describeDamage(state.Found)
	if n := v.healed() - healed; n > 0 {
		outcomes = append(outcomes, Outcome{Path: "/", Note: fmt.Sprintf("%d damaged chunks were healed from parity", n)})
	}
	*state = meta.Scrub{}
	v.unlocked(func() { err = v.store.Verify(ctx, v.journal(scheduler.Upkeep, nil)...) })
	switch {
	case errors.Is(err, meta.ErrDamaged):
		return outcomes, v.fail(err)
	case errors.Is(err, store.ErrCopyDamaged) && v.writable() == nil:
		v.unlocked(func() { err = v.refreshJournal(ctx, scheduler.Upkeep) })
		outcomes = append(outcomes, Outcome{Path: "/", Note: "the image's copy of the map was damaged, and has been rewritten"})
	}
	return outcomes, err
}

// pass is one reading of all files, in the order of their numbers.
type pass struct {
	meta.Scrub
	class scheduler.Class
	job   *job
	// only, if set, chooses the disks to read. save, if set, records the place now and then.
	only func(layout.DiskID) bool
	save func() error
}

func (p *pass) skip(e layout.Extent) bool { return p.only != nil && !p.only(e.Disk) }

// scrubFiles checks the files from the pass's place on, and keeps that up to date.
func (v *Volume) scrubFiles(ctx context.Context, p *pass) error {
	state, j := &p.Scrub, p.job
	// Those that are open but deleted are included.
	files := slices.DeleteFunc(slices.SortedFunc(maps.Values(v.nodes), byIno), func(n *inode) bool { return n.kind() != syscall.S_IFREG })
	for _, n := range files {
		size := v.attr(n).Allocated
		if j.Total += size; n.ino < state.Ino {
			j.Done += size
		}
	}
	saved := time.Now()
	for _, file := range files {
		if file.ino < state.Ino || file.gone {
			continue
		}
		if file.ino > state.Ino {
			state.Ino, state.Offset = file.ino, 0
		}
		n, err := v.pin(file.ino)
		if errors.Is(err, syscall.ESTALE) {
			continue
		} else if err != nil {
			return err
		}
		j.Path = n.path()
		j.Done += totalLength(n.body.extents.Within(0, state.Offset, v.block).Footprint())
		for more := true; more && err == nil; {
			if more, err = v.scrubPiece(ctx, n, p); err == nil && p.save != nil && time.Since(saved) > scrubSaveEvery {
				saved, err = time.Now(), p.save()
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
func (v *Volume) scrubPiece(ctx context.Context, n *inode, p *pass) (bool, error) {
	state, j := &p.Scrub, p.job
	pages, err := v.takePages(min(max(layout.Blocks(n.Size-state.Offset, v.block), 1), max(v.sched.WriteLimit()/3/v.block, 1)))
	defer v.sched.ReturnPages(pages...)
	all := n.body.extents
	i := all.Search(state.Offset)
	if err != nil || i == len(all) || ctx.Err() != nil {
		return false, cmp.Or(err, ctx.Err())
	}
	from := max(state.Offset, all[i].Offset)
	to := from + int64(len(pages))*v.block
	parts := slices.DeleteFunc(all.Within(from, to, v.block), func(e layout.Extent) bool { return e.Disk == layout.NoDisk })
	bad := v.unreadable(slices.DeleteFunc(slices.Clone(parts), p.skip), pages, from, p.class, true)
	if err := v.array.Hung(); err != nil {
		return false, fmt.Errorf("a disk has failed: %w", err)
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

// unreadable reads extents from the disks themselves into the pages that stand
// for the file from base on, and returns the blocks that are not as they were
// written and that parity cannot heal. With repair it checks the parity too. It
// releases mu meanwhile.
func (v *Volume) unreadable(m layout.Extents, pages []*scheduler.Page, base int64, class scheduler.Class, repair bool) (bad []layout.Span) {
	var blocks layout.Extents
	for _, e := range m {
		for at := e.Offset; at < e.Limit(); at += v.block {
			blocks = append(blocks, e.Cut(at, at+v.block, v.block))
		}
	}
	transfers := v.transfers(blocks, pages, base)
	for i, b := range blocks {
		intact := func() bool { return scheduler.Checksum(pages[(b.Offset-base)/v.block].Data[:b.Length]) == b.Sums[0] }
		transfers[i].Verify, transfers[i].Repair = []func() bool{intact}, repair
	}
	v.held.checks++
	v.unlocked(func() {
		failed := v.sched.Do(device.Read, class, transfers) != nil
		for i, t := range transfers {
			// After an error, only reading each block alone tells which it was.
			if failed && v.sched.Do(device.Read, class, transfers[i:i+1]) != nil || !t.Verify[0]() {
				bad = append(bad, layout.Span{From: blocks[i].Offset, To: blocks[i].Limit()})
			}
		}
	})
	v.held.checks--
	v.releaseFreed()
	return bad
}

// healed returns the number of chunks that have been found wrong since the mount.
func (v *Volume) healed() (n int64) {
	for _, g := range v.array.Groups {
		n += g.Healed()
	}
	return n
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
