package meta

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	// lockTimeout lets a process that is on its way out finish.
	lockTimeout = 500 * time.Millisecond
	lockPoll    = 20 * time.Millisecond
	// growth is how far the file is extended at a time.
	growth = 256 << 10
)

// Open opens a database, and checks its inodes and names. It can fail with
// fs.ErrNotExist, ErrInUse, ErrNotDatabase or ErrDamaged.
func Open(path string, readOnly bool) (*DB, error) {
	f, err := acquire(path, readOnly)
	if err != nil {
		return nil, err
	}
	return load(f, readOnly)
}

// Replaceable returns an error if path is in use or is no reelfs database.
func Replaceable(path string) error {
	f, err := acquire(path, false)
	if err == nil {
		_, err = precheck(f)
		_ = release(f)
	}
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, ErrDamaged) {
		return nil
	}
	return err
}

// Create makes a draft database in f, which is empty and is the database's to
// close. Nothing in a draft is durable until Install.
func Create(f *os.File) (*DB, error) {
	db, err := attach(f, false)
	if err != nil {
		return nil, err
	}
	db.bolt.NoSync = true
	s := &state{next: Root + 1}
	err = db.guard(func() error {
		return db.bolt.Update(func(tx *bolt.Tx) error {
			for t := range tableCount {
				if _, err := tx.CreateBucket([]byte(t.String())); err != nil {
					return err
				}
			}
			return putState(tx, s)
		})
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	db.state.Store(s)
	return db, nil
}

// Clone makes a draft in f, as Create does, with the contents of db.
func (db *DB) Clone(f *os.File) (*DB, error) {
	err := db.transact(false, func(tx *bolt.Tx, _ *tree) error {
		_, err := io.Copy(f, io.NewSectionReader(db.file, 0, tx.Size()))
		return err
	})
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	clone, err := load(f, false)
	if err == nil {
		clone.bolt.NoSync = true
	}
	return clone, err
}

// Install makes a draft durable, and renames it to path.
func (db *DB) Install(path string) error {
	db.bolt.NoSync = false
	if err := db.file.Sync(); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := os.Rename(db.file.Name(), path); err != nil {
		return err
	}
	return dir.Sync()
}

// acquire takes the lock that bbolt will, so that the file is checked at rest.
func acquire(path string, readOnly bool) (*os.File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, ErrNotDatabase
	}
	flag, lock := os.O_RDWR, syscall.LOCK_EX
	if readOnly {
		flag, lock = os.O_RDONLY, syscall.LOCK_SH
	}
	f, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, err
	}
	for waited := time.Duration(0); ; waited += lockPoll {
		err := syscall.Flock(int(f.Fd()), lock|syscall.LOCK_NB)
		switch {
		case err == nil:
			return f, nil
		case !errors.Is(err, syscall.EWOULDBLOCK):
			_ = f.Close()
			return nil, fmt.Errorf("cannot lock the database: %w", err)
		case waited >= lockTimeout:
			_ = f.Close()
			return nil, ErrInUse
		}
		time.Sleep(lockPoll)
	}
}

// release unlocks first, because a mapping that bbolt left would keep the lock.
func release(f *os.File) error {
	_ = syscall.Flock(int(f.Fd()), syscall.LOCK_UN)
	return f.Close()
}

func load(f *os.File, readOnly bool) (*DB, error) {
	var s state
	t, err := precheck(f)
	if err == nil {
		s, err = t.verify(context.Background(), inodeTable, nameTable)
	}
	if err != nil {
		_ = release(f)
		return nil, err
	}
	db, err := attach(f, readOnly)
	if err != nil {
		return nil, err
	}
	db.state.Store(&s)
	db.suspect.Store(s.suspect)
	h, _ := readHead(f)
	db.txid.Store(int64(h.txid))
	return db, nil
}

// attach hands f to bbolt.
func attach(f *os.File, readOnly bool) (*DB, error) {
	db := &DB{file: f}
	err := db.guard(func() error {
		info, err := f.Stat()
		if err != nil {
			return err
		}
		db.bolt, err = bolt.Open(f.Name(), 0o600, &bolt.Options{
			OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return f, nil },
			Timeout:      lockTimeout,
			ReadOnly:     readOnly,
			PageSize:     pageSize,
			FreelistType: bolt.FreelistMapType,
			NoStatistics: true,
			// A commit that outgrows the mapping waits for every reader, even Verify.
			InitialMmapSize: int(min(2*info.Size()+256<<20, math.MaxInt/4)),
		})
		return err
	})
	if err != nil {
		_ = release(f)
		return nil, err
	}
	db.bolt.AllocSize = growth
	return db, nil
}
