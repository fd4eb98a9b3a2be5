package volume

import (
	"context"
	"fmt"
	"slices"

	"reelfs/layout/geometry"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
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
	tight := v.space.Free() < 2*batch.Size()+4*v.block
	v.mu.Unlock()

	err := v.sched.Sync()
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
	for _, r := range freed {
		v.space.Release(r)
	}
	v.ledger.freeing -= totalLength(freed)
	return nil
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
	disk := v.scheduledDisk(class)
	before, _ := v.store.Usage()
	do := disk.do
	disk.do = func(kind device.Kind, at geometry.Offset, p []byte) error {
		held, _ := v.store.Usage()
		v.mu.Lock()
		j.advance(max(held-before-j.Done, 0))
		v.mu.Unlock()
		return do(kind, at, p)
	}
	return v.store.Refresh(ctx, disk)
}
