package store

import (
	"context"
	"errors"
	"fmt"

	"reelfs/meta"
)

// Start begins a read-write mount. It rewrites both superblocks, and the whole
// journal if Open found it damaged. Nothing else may write to the image first.
func (s *Store) Start(a Allocator) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.failed != nil:
		return s.failed
	case s.options.ReadOnly:
		return errors.New("the volume was opened read-only")
	case s.started:
		return errors.New("the volume is started already")
	}
	s.started, s.journal.alloc, s.journal.durable = true, a, s.journal.chain.Generation
	s.sb.journal.Mount, s.sb.journal.Clean = randomStamp(), false
	if !s.broken {
		return s.writeAnchor(func(*anchor) {})
	}
	if err := s.restart(); err != nil {
		return s.fail(fmt.Errorf("cannot rewrite the image's copy of the map: %w; mount with -o ro to read the files", err))
	}
	return nil
}

// restart writes a new chain that follows the database's state.
//
// The superblock moves first. A crash then finds the database just before the
// new chain, whereas a database that had moved first would fit neither chain.
func (s *Store) restart() error {
	if err := s.db.Verify(context.Background()); err != nil {
		return err
	}
	old := s.journal.chain
	start, err := s.sb.take(s.journal.alloc)
	if err != nil {
		return err
	}
	s.journal.chain = s.sb.newChain(old.point, start)
	for dump := new(meta.Dump); !dump.Done(); {
		if err := s.appendChunk(dump); err != nil {
			return err
		}
	}
	if err := s.journal.sync(s.disk); err != nil {
		return err
	}
	j, end := &s.sb.journal, s.journal.chain.point
	j.Start, j.Before, j.Whole, j.Reached = start, old.point, end.Generation, end
	if err := s.sb.write(s.disk); err != nil {
		return err
	}
	s.broken = false
	s.sb.release(s.journal.alloc, old.blocks)
	return s.settle(&meta.Batch{})
}
