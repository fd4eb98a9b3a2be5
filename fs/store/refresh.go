package store

import (
	"context"
	"fmt"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
)

const (
	// chunkSize is how much of a dump a commit may have to wait for.
	chunkSize = 512 << 10
	// chunksPerTurn are written each time that the disk has time to spare.
	chunksPerTurn = 8
)

// Refresh compacts the journal: it appends a dump of the database between the
// commits that arrive meanwhile, and then drops all that came before. It goes at
// the pace of bulk. If it is cancelled or finds no room, commits go on.
func (s *Store) Refresh(ctx context.Context, bulk Disk) error {
	return s.asUpkeep(ctx, func() error {
		if err := s.locked(func() error { return nil }); err != nil {
			return err
		}
		// The dump replaces the only other copy, so it has to be right.
		if err := s.verifyDB(ctx); err != nil {
			return err
		}
		var dump meta.Dump
		var before point
		var start geometry.Offset
		for i := 0; !dump.Done(); i++ {
			if i%chunksPerTurn == 0 {
				s.awaitTurn(bulk)
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			err := s.locked(func() error {
				if i == 0 {
					before, start = s.journal.chain.point, s.journal.chain.tail
				}
				return s.appendChunk(&dump)
			})
			if err != nil {
				return err
			}
		}
		return s.locked(func() error { return s.moveStart(before, start) })
	})
}

// awaitTurn waits for spare disk time, and brings the arm to the journal. A
// chunk itself must not wait, as every commit would wait with it.
func (s *Store) awaitTurn(bulk Disk) {
	s.mu.Lock()
	at := s.journal.chain.last
	s.mu.Unlock()
	_ = bulk.ReadAt(make([]byte, layout.Sector), at) // the dump may be replacing a bad sector
}

// appendChunk needs s.mu, or a commit could slip between reading a record and
// writing it, and be undone by the replay.
func (s *Store) appendChunk(dump *meta.Dump) error {
	b, err := s.db.DumpChunk(dump, chunkSize)
	if err != nil {
		return fmt.Errorf("%s: %w", s.options.Path, err)
	}
	payload, err := b.Bytes()
	if err != nil {
		return err
	}
	return s.append(payload)
}

// moveStart releases the old blocks once neither superblock refers to them.
func (s *Store) moveStart(before point, start geometry.Offset) error {
	err := s.writeAnchor(func(j *anchor) { j.Start, j.Before, j.Whole = start, before, j.Reached.Generation })
	if err != nil {
		return err
	}
	old, _ := s.journal.chain.trim(s.sb.blockOf(start))
	s.sb.release(s.journal.alloc, old)
	s.held.Store(s.journal.chain.size())
	s.flawed.Store(false)
	return nil
}

func (s *Store) asUpkeep(ctx context.Context, fn func() error) error {
	select {
	case s.upkeep <- struct{}{}:
		defer func() { <-s.upkeep }()
		return fn()
	case <-ctx.Done():
		return ctx.Err()
	}
}
