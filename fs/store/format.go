package store

import (
	"crypto/rand"
	"fmt"
	"os"

	"reelfs/meta"
)

// Format makes a volume whose map is first, and gives it a UUID if it has none.
// It replaces a database at dbPath, but no other file and none that is in use.
func Format(d Disk, sb Superblock, a Allocator, dbPath string, first *meta.Batch) error {
	if err := sb.validate(); err != nil {
		return err
	}
	if _, err := sb.encode(); err != nil {
		return err
	}
	if sb.UUID == [16]byte{} {
		rand.Read(sb.UUID[:]) // never fails
		sb.UUID[6], sb.UUID[8] = sb.UUID[6]&0x0f|0x40, sb.UUID[8]&0x3f|0x80
	}
	if err := meta.Replaceable(dbPath); err != nil {
		return fmt.Errorf("%s: %w", dbPath, err)
	}
	defer os.Remove(draftPath(dbPath))
	var db *meta.DB
	f, err := draftFile(dbPath)
	if err == nil {
		db, err = meta.Create(f)
	}
	if err != nil {
		return fmt.Errorf("cannot create the database: %w; name another with --meta", err)
	}
	defer db.Close()
	if err := writeFirst(d, &sb, a, db, first); err != nil {
		return err
	}
	if err := db.Install(dbPath); err != nil {
		if _, gone := os.Lstat(draftPath(dbPath)); gone != nil {
			_ = os.Remove(dbPath) // it was renamed before the failure
		}
		return fmt.Errorf("cannot create the database: %w; name another with --meta", err)
	}
	return nil
}

// writeFirst writes the superblock last: until then there is no volume.
func writeFirst(d Disk, sb *Superblock, a Allocator, db *meta.DB, first *meta.Batch) (err error) {
	payload, err := first.Bytes()
	if err != nil {
		return err
	}
	start, err := sb.take(a)
	if err != nil {
		return err
	}
	sb.journal = anchor{Start: start, Before: point{Stamp: randomStamp()}, Whole: 1, Mount: randomStamp(), Clean: true}
	w := appender{sb: sb, alloc: a, chain: sb.origin()}
	defer func() {
		if err != nil {
			sb.release(a, w.chain.blocks)
		}
	}()
	if err := w.append(d, payload); err != nil {
		return err
	}
	if err := w.sync(d); err != nil {
		return err
	}
	if err := db.Apply(first, sb.mark(w.chain)); err != nil {
		return fmt.Errorf("cannot write the database: %w", err)
	}
	sb.journal.Reached = w.chain.point
	return sb.write(d)
}
