// Package store makes a volume's map durable. It keeps the superblock and a
// journal in the image, and the database in step with them.
//
// Every change is in the journal before it is in the database, so the image
// alone is enough. docs/format.md has the bytes and the rules of recovery.
package store

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
)

// Disk is the image. Offsets and lengths are multiples of layout.Sector;
// buffers need not be aligned. Sync covers the writes of every Disk of an image.
type Disk interface {
	ReadAt(p []byte, at geometry.Offset) error
	WriteAt(p []byte, at geometry.Offset) error
	Sync() error
}

// Allocator lends the journal aligned blocks of Superblock.Block bytes. Of the
// store's methods it may call only Usage and Bloated.
type Allocator interface {
	Take() (geometry.Offset, error)
	Release(geometry.Offset)
}

// Store is an open volume's map. Its methods are safe for concurrent use.
type Store struct {
	disk    Disk
	db      *meta.DB
	options Options

	// upkeep admits one Refresh or Verify at a time. It is taken before mu.
	upkeep chan struct{}
	// held is the size of the journal's blocks.
	held atomic.Int64
	// flawed is set when Verify has found damage that a refresh cures.
	flawed atomic.Bool

	// mu orders transactions. Of sb, only the unexported fields change.
	mu      sync.Mutex
	sb      Superblock
	journal appender
	// broken says that the journal does not lead to the database's state.
	broken  bool
	started bool
	// failed is why nothing more may be written.
	failed error
}

// DB returns the database, for reading.
func (s *Store) DB() *meta.DB { return s.db }

// Held returns the journal's blocks in disk order.
func (s *Store) Held() []layout.Run {
	s.mu.Lock()
	defer s.mu.Unlock()
	return layout.Coalesce(slices.Clone(s.journal.chain.blocks))
}

// Commit makes b durable. The caller has synced the data that b refers to.
// After a failure b may or may not survive, and every later commit fails.
func (s *Store) Commit(b *meta.Batch) error {
	return s.locked(func() error {
		if b.Empty() {
			return nil
		}
		payload, err := b.Bytes()
		if err == nil {
			err = s.append(payload)
		}
		if err != nil {
			return s.fail(err)
		}
		return s.settle(b)
	})
}

// Close marks the image clean if it was started and nothing has failed.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if errors.Is(s.failed, errClosed) {
		return nil
	}
	var err error
	if s.started && s.failed == nil {
		err = s.writeAnchor(func(j *anchor) { j.Clean = true })
	}
	s.failed = errClosed
	return errors.Join(err, s.db.Close())
}

// locked runs fn between transactions, if the store can be written to.
func (s *Store) locked(fn func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failed != nil {
		return s.failed
	}
	if !s.started {
		return errNotStarted
	}
	return fn()
}

func (s *Store) fail(err error) error {
	if err != nil && s.failed == nil {
		s.failed = err
	}
	return err
}

func (s *Store) append(payload []byte) error {
	err := s.journal.append(s.disk, payload)
	s.held.Store(s.journal.chain.size())
	return err
}

// settle syncs the journal, and only then moves the database to its end. Of
// the transactions that the database has not seen, b holds all that change it.
func (s *Store) settle(b *meta.Batch) error {
	if err := s.journal.sync(s.disk); err != nil {
		return s.fail(err)
	}
	if err := s.db.Apply(b, s.sb.mark(s.journal.chain)); err != nil {
		return s.fail(fmt.Errorf("cannot write %s: %w", s.options.Path, err))
	}
	return nil
}

// writeAnchor records the end of the journal, and a change, in the superblock.
func (s *Store) writeAnchor(change func(*anchor)) error {
	// The chunks of a dump are neither synced nor marked in the database.
	if s.db.Mark().Generation != s.journal.chain.Generation {
		if err := s.settle(&meta.Batch{}); err != nil {
			return err
		}
	}
	s.sb.journal.Reached = s.journal.chain.point
	change(&s.sb.journal)
	return s.fail(s.sb.write(s.disk))
}
