// Package volume is the filesystem without FUSE: names, the write path, the
// commit and recovery. Its errors wrap a syscall.Errno where one applies.
//
// All names and attributes are in memory, and a file's extents while it is in
// use. One lock guards them, and is never held across I/O.
package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"

	"reelfs/fs/array"
	"reelfs/fs/store"
	"reelfs/layout/stripe"
	"reelfs/meta"
	"reelfs/scheduler"
)

type (
	// Ino numbers a file. Numbers last across mounts and are never reused.
	Ino = meta.Ino
	// Time is a file's time stamp.
	Time = meta.Time
)

// Root is the top folder.
const Root = meta.Root

// Now returns the current time.
func Now() Time {
	now := time.Now()
	return Time{Sec: now.Unix(), Nsec: uint32(now.Nanosecond())}
}

// Volume is an open volume. It is safe for concurrent use.
type Volume struct {
	opts  Options
	log   logrus.FieldLogger
	array *array.Array
	sb    store.Superblock
	block int64
	store *store.Store
	sched *scheduler.Scheduler

	// committing is taken before mu.
	committing sync.Mutex
	// hurry asks for a commit before the next beat.
	hurry chan struct{}

	mu sync.Mutex
	// flushed is signalled whenever a flush ends or the gate opens.
	flushed sync.Cond
	nodes   map[Ino]*inode
	nextIno Ino
	loaded  map[*inode]struct{} // those with a body
	space   *stripe.Array
	ledger  accounts
	held    heldSpace
	changes changes
	tier    tier
	upkeep  upkeep
	sample  sampleMovie
	// failure is why the volume has stopped taking changes.
	failure error
	closed  bool
	// keepFreed is set by a repair, in which old space may be another file's too.
	keepFreed bool

	calls  sync.WaitGroup // reads and writes under way
	events chan scheduler.Event
	// life ends when the volume begins to close.
	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// writable returns the error for a change that cannot be made.
func (v *Volume) writable() error {
	switch {
	case v.failure != nil:
		return fmt.Errorf("%w: %s", syscall.EROFS, v.failure.Error())
	case v.opts.ReadOnly, v.closed:
		return syscall.EROFS
	}
	return nil
}

// fail stops all changes: after a lost write, what is in memory can no longer
// be made durable, but what was committed is whole and can still be read.
func (v *Volume) fail(err error) error {
	if v.failure == nil {
		// The cause's own errno is about another disk, not about the caller's file.
		v.failure = errors.New(err.Error())
		v.log.Errorf("the volume is now read-only: %v", err)
		v.flushed.Broadcast()
	}
	return v.failure
}

// enter counts a call that may wait for the disk. The caller holds mu, and
// calls v.calls.Done when it ends.
func (v *Volume) enter() error {
	if v.closed {
		return syscall.ENOTCONN
	}
	v.calls.Add(1)
	return nil
}

// Close makes everything durable and releases the image. Calls that arrive
// afterwards fail.
func (v *Volume) Close() error {
	v.mu.Lock()
	already := v.closed
	v.closed = true
	v.mu.Unlock()
	if already {
		return nil
	}
	v.stop()
	v.calls.Wait()
	v.background.Wait()

	err := v.syncAll()
	v.mu.Lock()
	for v.ledger.flushes > 0 {
		v.flushed.Wait()
	}
	v.mu.Unlock()
	return cmp.Or(err, v.release(err == nil && !v.opts.ReadOnly))
}

// release lets go of everything. With renew, copies of the disks made during the mount become stale.
func (v *Volume) release(renew bool) error {
	var err error
	if v.store != nil {
		err = v.store.Close()
	}
	if renew && err == nil {
		err = v.array.Renew()
	}
	if v.sched != nil {
		v.sched.Close()
	}
	return cmp.Or(err, v.array.Close())
}
