package meta

import (
	"fmt"
	"hash/crc32"
)

// table is a bucket of records. The numbers are stored on disk.
type table uint8

const (
	stateTable table = iota
	inodeTable
	nameTable
	extentTable
	noteTable
	tableCount
)

var tables = [tableCount]struct {
	bucket string
	// fill is how full a page is left when it splits. Inode numbers only grow,
	// so only names are often inserted between others.
	fill float64
}{
	stateTable:  {"reelfs-state", 0.5},
	inodeTable:  {"reelfs-inodes", 0.9},
	nameTable:   {"reelfs-names", 0.7},
	extentTable: {"reelfs-extents", 0.9},
	noteTable:   {"reelfs-notes", 0.9},
}

func (t table) String() string { return tables[t].bucket }

// NoteKind tells an inode's notes apart. Their users choose the numbers.
type NoteKind uint8

const (
	inoSize = 8
	maxName = 255
	maxKey  = inoSize + maxName
	maxNote = 4 << 20
	// maxValue leaves an inode room for some twenty million separate runs.
	maxValue = 256 << 20
)

func inodeKey(ino Ino) []byte { return be.AppendUint64(make([]byte, 0, 2*inoSize), uint64(ino)) }

func nameKey(parent Ino, name string) []byte { return append(inodeKey(parent), name...) }

func extentKey(ino Ino, page int64) []byte { return be.AppendUint64(inodeKey(ino), uint64(page)) }

// noteKey leads with the kind, so that the notes of one kind lie together.
func noteKey(ino Ino, kind NoteKind) []byte { return be.AppendUint64([]byte{byte(kind)}, uint64(ino)) }

func (t table) validKey(key []byte) bool {
	switch t {
	case inodeTable:
		return len(key) == inoSize
	case nameTable:
		return len(key) > inoSize && len(key) <= maxKey
	case extentTable:
		return len(key) == 2*inoSize
	case noteTable:
		return len(key) == 1+inoSize
	default:
		return t == stateTable && string(key) == stateKey
	}
}

func (t table) validValue(value []byte) (ok bool) {
	switch t {
	case inodeTable:
		_, ok = decodeInode(value)
	case nameTable:
		_, ok = decodeChild(value)
	case extentTable:
		_, ok = decodeExtents(value)
	default:
		ok = len(value) <= maxNote
	}
	return ok && len(value) <= maxValue
}

// inoOf returns the inode that a valid key names: for a name, its folder.
func (t table) inoOf(key []byte) Ino {
	if t == noteTable {
		key = key[1:]
	}
	return Ino(be.Uint64(key))
}

func decodeChild(value []byte) (Ino, bool) {
	d := decoder{rest: value}
	child := Ino(d.uint64())
	return child, d.done()
}

// record is a key and value whose checksum is known.
type record struct {
	key, value []byte
	sum        uint32
}

const sumSize = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (t table) record(key, value []byte) record {
	sum := crc32.Checksum([]byte{byte(t)}, castagnoli)
	return record{key, value, crc32.Update(crc32.Update(sum, castagnoli, key), castagnoli, value)}
}

// stored returns the value as bbolt keeps it.
func (r record) stored() []byte {
	return le.AppendUint32(append(make([]byte, 0, len(r.value)+sumSize), r.value...), r.sum)
}

// check is the inverse of stored.
func (t table) check(key, stored []byte) (record, error) {
	if n := len(stored) - sumSize; n >= 0 && t.validKey(key) {
		if r := t.record(key, stored[:n]); r.sum == le.Uint32(stored[n:]) {
			return r, nil
		}
	}
	return record{}, t.bad(key)
}

func (t table) bad(key []byte) error {
	return damaged(fmt.Sprintf("record %.24x of %s is not as it was written", key, t))
}
