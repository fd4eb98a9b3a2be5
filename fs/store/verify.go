package store

import (
	"context"
	"errors"
	"fmt"

	"reelfs/meta"
)

// Verify checks the whole database, both superblocks and the whole journal,
// reading them from each of copies. Its error matches meta.ErrDamaged,
// ErrCopyDamaged or both. After ErrCopyDamaged a refresh is due.
func (s *Store) Verify(ctx context.Context, copies ...Disk) error {
	return s.asUpkeep(ctx, func() error {
		s.mu.Lock()
		sb, end, failed := s.sb, s.journal.chain.point, s.failed
		// Mirrors that a crash left uneven are not damaged, as long as one is whole.
		uneven := s.broken && !s.started
		s.mu.Unlock()
		if errors.Is(failed, errClosed) {
			return failed
		}
		dbErr := s.verifyDB(ctx)
		var copyErr error
		for _, d := range copies {
			if copyErr = verifyCopy(ctx, d, &sb, end); uneven == (copyErr == nil) {
				break
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if copyErr != nil {
			s.flawed.Store(true)
			copyErr = fmt.Errorf("%w: %w; reelfs fsck --repair rewrites it", ErrCopyDamaged, copyErr)
		}
		return errors.Join(dbErr, copyErr)
	})
}

func (s *Store) verifyDB(ctx context.Context) error {
	err := s.db.Verify(ctx)
	if errors.Is(err, meta.ErrDamaged) {
		return fmt.Errorf("%s: %w; mount again to restore it from the image", s.options.Path, err)
	}
	return err
}

func verifyCopy(ctx context.Context, d Disk, sb *Superblock, end point) error {
	for _, at := range superOffsets(sb.Size) {
		// A copy that is one write behind is what a crash leaves, not damage.
		if c, err := readCopy(d, at, sb.Size); err != nil || c.UUID != sb.UUID {
			return fmt.Errorf("the superblock at offset %d is not intact", at)
		}
	}
	r := newReader(d, sb, sb.origin())
	for r.chain.Generation < max(end.Generation, sb.journal.Reached.Generation) && ctx.Err() == nil {
		payload, err := r.next()
		if err == nil {
			err = new(meta.Batch).Append(payload)
		}
		if errors.Is(err, errEnd) {
			return fmt.Errorf("the journal breaks off at offset %d", r.stuck)
		}
		if err != nil {
			return err
		}
	}
	if r.chain.point != end {
		return errors.New("the journal does not lead to the database's state")
	}
	return nil
}
