package meta

import (
	"bytes"
	"fmt"
	"slices"

	"reelfs/layout"
)

// Load calls inode for every inode and then name for every name, and returns
// the first inode number that has never been used.
func (db *DB) Load(inode func(Ino, *Inode) error, name func(parent Ino, name string, child Ino) error) (next Ino, err error) {
	err = db.view(func(t *tree) error {
		s, err := t.state()
		if err != nil {
			return err
		}
		next = s.next
		err = t.all(inodeTable, &s, func(r record) error {
			n, ok := decodeInode(r.value)
			if !ok {
				return inodeTable.bad(r.key)
			}
			return inode(inodeTable.inoOf(r.key), n)
		})
		if err != nil {
			return err
		}
		return t.all(nameTable, &s, func(r record) error {
			child, ok := decodeChild(r.value)
			if !ok {
				return nameTable.bad(r.key)
			}
			return name(nameTable.inoOf(r.key), string(r.key[inoSize:]), child)
		})
	})
	return next, err
}

// Extents returns the whole map of a file.
func (db *DB) Extents(ino Ino) (layout.Extents, error) {
	var m layout.Extents
	err := db.view(func(t *tree) error {
		err := t.within(extentTable, inodeKey(ino), func(r record) error {
			part, ok := decodeExtents(r.value)
			if !ok || len(m) > 0 && part[0].Offset < m[len(m)-1].Limit() {
				return extentTable.bad(r.key)
			}
			m = append(m, part...)
			return nil
		})
		if err != nil {
			return err
		}
		return t.checkFootprint(ino, m)
	})
	if err != nil {
		return nil, err
	}
	return m.Join(), nil
}

// checkFootprint holds extents against their inode, which Open has verified.
// A record that had vanished would otherwise read as a hole.
func (t *tree) checkFootprint(ino Ino, m layout.Extents) error {
	value, err := t.get(inodeTable, inodeKey(ino))
	if err != nil || value == nil {
		return err
	}
	if n, ok := decodeInode(value); !ok || !slices.Equal(n.Footprint, m.Footprint()) {
		return damaged(fmt.Sprintf("the extents of inode %d do not match its footprint", ino))
	}
	return nil
}

// note returns a note, or nil if there is none.
func (db *DB) note(ino Ino, kind NoteKind) (value []byte, err error) {
	err = db.view(func(t *tree) error {
		value, err = t.get(noteTable, noteKey(ino, kind))
		return err
	})
	return bytes.Clone(value), err
}

// Notes calls each for every note of a kind, in inode order. It may keep the
// value, but must not wait for a commit.
func (db *DB) Notes(kind NoteKind, each func(Ino, []byte) error) error {
	return db.view(func(t *tree) error {
		return t.within(noteTable, []byte{byte(kind)}, func(r record) error {
			return each(noteTable.inoOf(r.key), bytes.Clone(r.value))
		})
	})
}
