package volume

import (
	"context"
	"errors"
	"fmt"
	"time"

	"reelfs/fs/array"
	"reelfs/layout"
	"reelfs/meta"
	"reelfs/scheduler"
)

// Replace puts the disk at path in the place of the one that old names, and
// returns when it has been rebuilt, with the files that could not be. A missing
// image is created. If it is interrupted, upkeep finishes the work.
func (v *Volume) Replace(ctx context.Context, old, path string, force bool, report func(Progress)) ([]Outcome, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	ctx, done, err := v.beginChange(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	v.upkeep.replacers++
	defer func() { v.upkeep.replacers-- }()
	if v.upkeep.stopRebuild != nil {
		v.upkeep.stopRebuild()
	}
	v.unlocked(func() { err = v.seat(old, path, force) })
	if err != nil {
		return nil, err
	}
	return v.rebuild(ctx, report)
}

// seat makes the disk a member that gets every write, unless it is one already.
func (v *Volume) seat(old, path string, force bool) error {
	v.upkeep.replacing.Lock()
	defer v.upkeep.replacing.Unlock()
	members := v.array.Members()
	for _, m := range members {
		if m.State == "rebuilding" && m.Path == path {
			return nil
		}
	}
	seat, size, err := v.array.Find(old)
	if err != nil {
		return err
	}
	// A disk that is to succeed itself must first be let go of.
	if checkDistinct([]string{members[seat].Path, path}) != nil {
		if err := v.array.Retire(seat); err != nil {
			return err
		}
	}
	t, err := openTarget(path, size)
	if err != nil {
		return err
	}
	if volume, ok := array.MemberOf(t.file); ok && volume == v.array.Volume() {
		force = true // it was dropped, and what it holds is of no use
	}
	if err = t.check(size, force); err == nil {
		err = t.prepare(size)
	}
	// The old disk may be sound, so it goes only once the new one has its space.
	if err == nil {
		err = v.array.Retire(seat)
	}
	if err == nil {
		err = t.wipe()
	}
	if err != nil {
		t.abandon()
		return err
	}
	return v.array.Succeed(seat, t.candidate())
}

// rebuild fills the disks that are being rebuilt, if any are, with the space
// that is in use. The caller holds mu.
func (v *Volume) rebuild(ctx context.Context, report func(Progress)) (outcomes []Outcome, err error) {
	v.unlocked(func() {
		select {
		case v.upkeep.rebuilding <- struct{}{}:
		case <-ctx.Done():
			err = ctx.Err()
		}
	})
	if err != nil {
		return nil, err
	}
	defer func() { <-v.upkeep.rebuilding }()
	r := v.array.Rebuild()
	if r == nil {
		return nil, nil
	}
	for {
		outcomes, err = v.rebuildPass(ctx, r, report)
		// Another disk has joined or left. Those that remain go on.
		if next := v.array.Rebuild(); errors.Is(err, array.ErrSuperseded) && next != nil {
			r = next
			continue
		}
		return outcomes, err
	}
}

func (v *Volume) rebuildPass(ctx context.Context, r *array.Rebuild, report func(Progress)) ([]Outcome, error) {
	j := v.startJob("rebuild", 0, report)
	defer j.end()
	// Writes that began before the disk joined have missed it, so they must be in the maps first.
	release, err := v.takeTurn(ctx)
	if err != nil {
		return nil, err
	}
	release()
	if err := v.await(ctx, func() bool { return v.upkeep.staging == 0 }); err != nil {
		return nil, err
	}
	if err := v.writeOut(v.dirtyFiles(func(*inode) bool { return true }), false); err != nil {
		return nil, err
	}
	p := &pass{
		Scrub: meta.Scrub{Ino: Ino(r.From.Ino), Offset: r.From.Offset}, class: scheduler.Upkeep, job: j,
		only: func(disk layout.DiskID) bool { return r.Covers(int(disk)) },
	}
	// A place counts once a crash can bring back neither unsynced chunks nor an older map.
	reached := func(done bool) (err error) {
		mark := array.Mark{Ino: uint64(p.Ino), Offset: p.Offset}
		v.unlocked(func() {
			if err = errors.Join(v.commit(), v.syncDisks()); err == nil {
				err = r.Reached(mark, done)
			}
		})
		return err
	}
	p.save = func() error { return reached(false) }
	if err = v.scrubFiles(ctx, p); err == nil && r.Covers(0) {
		// Only a refresh that begins now gives the new disk the whole journal.
		v.unlocked(func() { err = v.store.Refresh(ctx, v.journal(scheduler.Upkeep, nil)[0]) })
	}
	if saving := reached(err == nil); err == nil {
		err = saving
	}
	return v.describeDamage(p.Found), err
}

// keepRebuilding finishes a rebuild that nobody is waiting for.
func (v *Volume) keepRebuilding(ctx context.Context) {
	var failedAt time.Time
	every(ctx, time.Second, nil, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.upkeep.replacers > 0 || v.writable() != nil || time.Since(failedAt) < time.Minute || v.array.Rebuild() == nil {
			return
		}
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		v.upkeep.stopRebuild = stop
		outcomes, err := v.rebuild(ctx, nil)
		for _, o := range outcomes {
			v.log.Errorf("cannot rebuild %q: %s", o.Path, o.Error)
		}
		switch {
		case err == nil:
			v.log.Info("the rebuild has finished")
		case ctx.Err() == nil:
			failedAt = time.Now()
			v.log.Error(fmt.Errorf("the rebuild has stopped, and will be tried again: %w", err))
		}
	})
}
