package volume

import (
	"context"
	"fmt"
	"slices"

	"reelfs/layout"
	"reelfs/scheduler"
)

// Sync makes everything durable.
func (v *Volume) Sync() error {
	v.mu.Lock()
	err := v.enter()
	v.mu.Unlock()
	if err != nil {
		return err
	}
	defer v.calls.Done()
	return v.syncAll()
}

func (v *Volume) syncAll() error {
	v.mu.Lock()
	err := v.writeOut(v.dirtyFiles(func(*inode) bool { return true }), v.closed)
	v.mu.Unlock()
	if err != nil {
		return err
	}
	return v.commit()
}

// commit makes the map durable as it stands. Callers who arrive during a
// commit share the next. The order is what keeps data safe:
//
//  1. Data was written, to space that no committed map refers to.
//  2. The disk is synced, so the map never refers to data that could be lost.
//  3. The map changes in one transaction, in the image and in the database.
//  4. Only then is the space that it no longer refers to used again.
func (v *Volume) commit() error {
	v.committing.Lock()
	defer v.committing.Unlock()

	v.mu.Lock()
	v.writePublished()
	if v.failure != nil || v.changes.since.IsZero() {
		defer v.mu.Unlock()
		return v.failure
	}
	batch, freed := v.capture()
	tight := v.space.Spaces[0].Free() < 2*batch.Size()*v.array.Width()+4*v.block
	v.mu.Unlock()

	err := v.syncDisks()
	if err == nil && tight {
		err = v.refreshJournal(context.Background(), scheduler.Bulk)
	}
	if err == nil && !batch.Empty() {
		err = v.store.Commit(batch)
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	if err != nil {
		return v.fail(fmt.Errorf("cannot commit: %w", err))
	}
	v.held.freed = append(v.held.freed, freed...)
	v.releaseFreed()
	return nil
}

// heldSpace keeps freed space from being used again while a check that may
// heal it in place is under way.
type heldSpace struct {
	checks int
	freed  []layout.Run
}

func (v *Volume) releaseFreed() {
	if v.held.checks > 0 {
		return
	}
	for _, r := range v.held.freed {
		v.space.Release(r)
	}
	v.ledger.freeing -= totalLength(v.held.freed)
	v.held.freed = nil
	v.flushed.Broadcast()
}

// writePublished writes out the files that were renamed or linked, and those
// below renamed folders.
func (v *Volume) writePublished() {
	if len(v.changes.published) == 0 {
		return
	}
	nodes := v.dirtyFiles(func(n *inode) bool {
		return v.changes.publishes(n) || slices.ContainsFunc(n.links, func(l link) bool { return v.changes.publishes(l.dir) })
	})
	v.changes.gated = true
	_ = v.writeOut(nodes, false) // the caller finds it in v.failure
	v.changes.gated = false
	v.flushed.Broadcast()
}

// refreshJournal compacts the image's copy of the map if that is due.
func (v *Volume) refreshJournal(ctx context.Context, class scheduler.Class) error {
	if !v.store.Bloated() {
		return nil
	}
	v.mu.Lock()
	j := v.startJob("refresh", v.store.DB().DumpSize(), nil)
	v.mu.Unlock()
	defer func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		j.end()
	}()
	return v.store.Refresh(ctx, v.journal(class, j)[0])
}
