package meta

import (
	"errors"
	"fmt"
)

var (
	// ErrDamaged means that the database does not hold what was written to it.
	ErrDamaged = errors.New("the database is damaged")
	// ErrNotDatabase means that a file is something other than a reelfs database.
	ErrNotDatabase = errors.New("not a reelfs database: move the file away, or name another with --meta")
	// ErrInUse means that another process has the database open.
	ErrInUse = errors.New("the database is in use: unmount its volume, or name another with --meta")
)

func damaged(what string) error { return fmt.Errorf("%w: %s", ErrDamaged, what) }

func damagedPage(id pageID, what string) error {
	return fmt.Errorf("%w: page %d %s", ErrDamaged, id, what)
}
