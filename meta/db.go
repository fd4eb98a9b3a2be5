// Package meta keeps a volume's map in a bbolt file: inodes, names, extents
// with their checksums, and notes. It trusts nothing that it reads back.
package meta

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"sync/atomic"

	bolt "go.etcd.io/bbolt"
)

// DB is an open database. Reads are safe beside each other and beside Apply.
type DB struct {
	bolt *bolt.DB
	file *os.File
	// state and txid are those of the last commit.
	state atomic.Pointer[state]
	txid  atomic.Int64
	// suspect is set once damage has been met.
	suspect atomic.Bool
	// wedged is set once bbolt has panicked, perhaps with its locks held.
	wedged atomic.Bool
}

// Mark returns the mark of the last Apply. Its Blocks must not be changed.
func (db *DB) Mark() Mark { return db.state.Load().mark }

// Suspect reports whether damage has been met, now or before the file was
// last closed, in a part that Open does not read.
func (db *DB) Suspect() bool { return db.suspect.Load() }

// Close releases the file, and records in it whether it is suspect.
func (db *DB) Close() error {
	if s := db.state.Load(); s != nil && db.Suspect() && !s.suspect && !db.bolt.IsReadOnly() {
		// Damage that makes this fail is damage that Open finds.
		_ = db.Apply(&Batch{}, s.mark)
	}
	if db.wedged.Load() {
		return release(db.file)
	}
	return db.guard(db.bolt.Close)
}

// guard turns bbolt's panics, and faults in its mapping, into errors.
func (db *DB) guard(fn func() error) (err error) {
	if db.wedged.Load() {
		return damaged("it cannot be used until the volume is mounted again")
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			db.wedged.Store(true)
			err = damaged(fmt.Sprint(r))
		}
	}()
	return fn()
}

// transact runs fn in a transaction, and rolls back unless fn has committed.
func (db *DB) transact(write bool, fn func(*bolt.Tx, *tree) error) (err error) {
	defer func() {
		if errors.Is(err, ErrDamaged) {
			db.suspect.Store(true)
		}
	}()
	var tx *bolt.Tx
	t := &tree{file: db.file}
	var top pageID
	err = db.guard(func() (err error) {
		// Without a head bbolt panics with its locks held, and with only the
		// older one it would quietly undo a commit.
		committed := db.txid.Load()
		if h, ok := readHead(db.file); !ok || int64(h.txid) < committed {
			return damaged("its first pages are lost, or it is closed")
		}
		if tx, err = db.bolt.Begin(write); err == nil {
			t.end, top = pageID(tx.Size()/pageSize), pageID(tx.Cursor().Bucket().Root())
		}
		return err
	})
	if err != nil {
		return err
	}
	defer func() { _ = db.guard(tx.Rollback) }()
	if err := t.findTables(top); err != nil {
		return err
	}
	return fn(tx, t)
}

func (db *DB) view(fn func(*tree) error) error {
	return db.transact(false, func(_ *bolt.Tx, t *tree) error { return fn(t) })
}
