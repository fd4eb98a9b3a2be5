package device

import (
	"fmt"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// transferWorkers lets the next request reach the kernel before the last one
// ends, and keeps an SSD busy.
const transferWorkers = 4

// File is an image file or a block device, held by this process alone.
type File struct {
	file   *os.File
	fd     int
	block  bool
	size   atomic.Int64
	direct atomic.Bool
	// Syncs have a worker to themselves, so a slow one holds up no read.
	transfers, syncs *queue
	// syncErr is the first failure of a Sync. Only the sync worker uses it.
	syncErr error
}

var _ Device = (*File)(nil)

// Size returns the length in bytes.
func (f *File) Size() int64 { return f.size.Load() }

// Direct reports whether I/O bypasses the page cache.
func (f *File) Direct() bool { return f.direct.Load() }

// IsBlock reports whether this is a block device rather than an image file.
func (f *File) IsBlock() bool { return f.block }

// Submit implements Device. Ops that are in flight together run in any order.
func (f *File) Submit(op *Op, done func(error)) {
	q := f.transfers
	if op.Kind == Sync {
		q = f.syncs
	}
	if !q.add(func() { done(f.run(op)) }) {
		err := fmt.Errorf("%q: %w", f.file.Name(), os.ErrClosed)
		if op.Kind == Read {
			op.Unreadable = nil
			for i := range op.Buffers {
				op.Unreadable = append(op.Unreadable, i)
			}
		}
		go done(err)
	}
}

// Close waits for the submitted ops and releases the lock. It does not sync,
// and must not be called from an op's callback.
func (f *File) Close() error {
	f.transfers.close()
	f.syncs.close()
	return f.file.Close()
}

func (f *File) run(op *Op) error {
	switch op.Kind {
	case Read:
		return f.read(op)
	case Write:
		return f.write(op)
	default:
		return f.sync()
	}
}

// sync keeps failing once it has failed: Linux reports lost writes only once,
// so a later success would not mean that they are on the disk.
func (f *File) sync() error {
	if f.syncErr == nil {
		if err := uninterrupted(func() error { return unix.Fdatasync(f.fd) }); err != nil {
			f.syncErr = fmt.Errorf("sync %q: %w", f.file.Name(), err)
		}
	}
	return f.syncErr
}
