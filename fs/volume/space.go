package volume

import (
	"context"
	"sync"
	"syscall"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/stripe"
	"reelfs/scheduler"
)

// mapShare is more than the journal needs for each byte of data.
const mapShare = 2048

// accounts holds what is owed to or by free space. Space is promised when a
// write is accepted, so that ENOSPC comes from write and never from a flush.
type accounts struct {
	// unwritten counts the blocks that wait for a place.
	unwritten int64
	// preallocated is the bytes that fallocate promised.
	preallocated int64
	// freeing is the bytes that the next commits will free.
	freeing int64
	// flushes counts those in flight, and gathering the files that are being
	// written at length.
	flushes, gathering int
}

// headroom is never given to files. Nothing is overwritten in place, so
// overwriting on a full volume needs some.
func (v *Volume) headroom() int64 { return min(max(v.capacity()/256, 8*v.block), 256<<20) }

// capacity returns the bytes that the disks hold, parity aside.
func (v *Volume) capacity() int64 {
	var n int64
	for _, s := range v.space.Spaces {
		n += s.Size()
	}
	return n
}

// journalUsage returns the space that the journal has, and is to have. It is
// mirrored on every disk of a group.
func (v *Volume) journalUsage() (held, reserve int64) {
	held, reserve = v.store.Usage()
	return held * v.array.Width(), reserve * v.array.Width()
}

// journalDebt returns the free space that the journal may yet need.
func (v *Volume) journalDebt() int64 {
	held, reserve := v.journalUsage()
	return max(reserve-held, 0) + 4*v.changes.bytes*v.array.Width()
}

// placeable returns the bytes that could be placed at once.
func (v *Volume) placeable() int64 {
	return v.space.Free() - v.ledger.unwritten*v.block - v.journalDebt()
}

// unpromised returns the bytes by which files may still grow.
func (v *Volume) unpromised() int64 {
	held, reserve := v.journalUsage()
	l := &v.ledger
	return v.placeable() + l.freeing + max(held-reserve, 0) - l.preallocated - l.preallocated/mapShare - v.headroom()
}

// available is what df shows. A file of that size fits, with its part of the map.
func (v *Volume) available() int64 {
	n := v.unpromised()
	return max(n-n/mapShare-v.block, 0) / v.block * v.block
}

// Space is what statfs reports.
type Space struct {
	Total, Free int64
	Files       uint64
}

// Space returns the volume's size and what is left of it.
func (v *Volume) Space() Space {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.spaceLocked()
}

func (v *Volume) spaceLocked() Space {
	return Space{Total: v.capacity() - v.headroom(), Free: v.available(), Files: uint64(len(v.nodes))}
}

// roomForRecord refuses to let the map grow by about n bytes on a full volume.
// It allows a little of the headroom, as a full volume may be a block short.
func (v *Volume) roomForRecord(n int) error {
	if v.unpromised()+v.headroom()/4 < 4*int64(n) {
		return syscall.ENOSPC
	}
	return nil
}

// makeRoom waits until files can grow by growth bytes and a block can be
// placed. It releases mu meanwhile.
func (v *Volume) makeRoom(growth int64) error {
	const tries = 64 // other writers may take what was freed
	for try := 0; ; try++ {
		if err := v.writable(); err != nil {
			return err
		}
		fits := growth == 0 || v.unpromised() >= growth
		if fits && v.placeable() >= 2*v.block {
			return nil
		}
		// A block that waits counts in full, though it may be short or replace another.
		hope := v.unpromised()+v.ledger.unwritten*v.block+4*v.changes.bytes+v.ledger.freeing >= growth
		if try == tries || !fits && (try > 1 || !hope) {
			return syscall.ENOSPC
		}
		v.mu.Unlock()
		err := v.syncAll()
		if err == nil && try > 0 {
			err = v.refreshJournal(context.Background(), scheduler.Bulk)
		}
		v.mu.Lock()
		if err != nil {
			return err
		}
		for len(v.held.freed) > 0 && v.failure == nil {
			v.flushed.Wait()
		}
	}
}

// free gives up space. It can be used again once the commit that records this is durable.
func (v *Volume) free(runs []layout.Run) {
	if len(runs) > 0 && !v.keepFreed {
		v.ledger.freeing += totalLength(runs)
		v.changes.free(runs)
	}
}

// journalSpace lends the journal its blocks.
type journalSpace struct {
	mu    *sync.Mutex
	space *stripe.Array
	width int64
}

func (j journalSpace) Take() (geometry.Offset, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	at, err := j.space.TakeBlock()
	return at / geometry.Offset(j.width), err
}

func (j journalSpace) Release(at geometry.Offset) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.space.Release(layout.Run{Physical: at * geometry.Offset(j.width), Length: j.space.Spaces[0].Block})
}
