package meta

import (
	"encoding/binary"
	"fmt"

	"reelfs/layout"
)

// MaxBatch is the largest encoding of a batch.
const MaxBatch = 1 << 30

// Batch is an ordered list of changes that take effect together. The zero
// value is empty. Its methods copy their arguments.
type Batch struct {
	ops []byte
	// err is the first change that could not have been read back.
	err error
}

// verb is the high four bits of an op's first byte. The table is the low four.
type verb uint8

const (
	verbPut verb = iota + 1
	verbDelete
	verbDeleteInode
	verbNextIno
)

// maxOpOverhead bounds what a put takes beyond its key and value.
const maxOpOverhead = 8

type op struct {
	verb       verb
	table      table
	key, value []byte
}

// PutInode creates or replaces an inode.
func (b *Batch) PutInode(ino Ino, n *Inode) {
	b.add(op{verbPut, inodeTable, inodeKey(ino), encodeInode(n)})
}

// DeleteInode removes an inode with its extents and notes, but not its names.
func (b *Batch) DeleteInode(ino Ino) { b.add(op{verbDeleteInode, inodeTable, inodeKey(ino), nil}) }

// PutName creates or replaces an entry of a folder.
func (b *Batch) PutName(parent Ino, name string, child Ino) {
	b.add(op{verbPut, nameTable, nameKey(parent, name), binary.AppendUvarint(nil, uint64(child))})
}

// DeleteName removes an entry of a folder.
func (b *Batch) DeleteName(parent Ino, name string) {
	b.add(op{verbDelete, nameTable, nameKey(parent, name), nil})
}

// PutExtents replaces the map of blocks [page*PageBlocks, (page+1)*PageBlocks)
// of a file with m, which lies within them.
func (b *Batch) PutExtents(ino Ino, page int64, m layout.Extents) {
	b.putOrDelete(extentTable, extentKey(ino, page), encodeExtents(m))
}

// PutNote attaches up to 4 MiB to an inode, or to the volume if ino is 0.
// A nil value deletes the note.
func (b *Batch) PutNote(ino Ino, kind NoteKind, value []byte) {
	b.putOrDelete(noteTable, noteKey(ino, kind), value)
}

// SetNextIno records the first inode number that has never been used.
func (b *Batch) SetNextIno(next Ino) { b.add(op{verbNextIno, inodeTable, inodeKey(next), nil}) }

// Empty reports whether the batch changes nothing.
func (b *Batch) Empty() bool { return len(b.ops) == 0 && b.err == nil }

// Size returns the length of the batch's encoding.
func (b *Batch) Size() int64 { return int64(len(b.ops)) }

// Bytes returns the batch's encoding, or an error if a change broke a limit.
// Two encodings joined are the encoding of one batch after the other.
func (b *Batch) Bytes() ([]byte, error) { return b.ops, b.err }

// Append adds the changes that Bytes encoded, up to MaxBatch bytes of them.
func (b *Batch) Append(encoded []byte) error {
	if len(encoded) > MaxBatch {
		return fmt.Errorf("a batch of %d bytes is over the limit of %d", len(encoded), MaxBatch)
	}
	for d := (decoder{rest: encoded}); d.more(); {
		at := len(encoded) - len(d.rest)
		if o := d.op(); d.bad || !o.valid() {
			return fmt.Errorf("the change at byte %d of a batch is malformed", at)
		}
	}
	b.ops = append(b.ops, encoded...)
	return nil
}

func (b *Batch) putOrDelete(t table, key, value []byte) {
	if value == nil {
		b.add(op{verbDelete, t, key, nil})
		return
	}
	b.add(op{verbPut, t, key, value})
}

// add refuses what Append would: once in the journal, that would block every replay.
func (b *Batch) add(o op) {
	switch {
	case b.err != nil:
	case !o.valid():
		b.err = fmt.Errorf("inode %d: a record for %s is malformed or too large", o.table.inoOf(o.key), o.table)
	case len(b.ops)+len(o.key)+len(o.value)+maxOpOverhead > MaxBatch:
		b.err = fmt.Errorf("a batch is over the limit of %d bytes: commit more often", MaxBatch)
	default:
		b.ops = o.append(b.ops)
	}
}

func (o op) append(p []byte) []byte {
	p = appendBytes(append(p, byte(o.verb)<<4|byte(o.table)), o.key)
	if o.verb == verbPut {
		p = appendBytes(p, o.value)
	}
	return p
}

func (d *decoder) op() op {
	code := d.uint(0x7f)
	o := op{verb: verb(code >> 4), table: table(code & 0xf), key: d.bytes(maxKey)}
	if o.verb == verbPut {
		o.value = d.bytes(maxValue)
	}
	return o
}

func (o op) valid() bool {
	if o.table == stateTable || !o.table.validKey(o.key) {
		return false
	}
	switch o.verb {
	case verbPut:
		return o.table.validValue(o.value)
	case verbDelete:
		return true
	case verbDeleteInode, verbNextIno:
		return o.table == inodeTable
	default:
		return false
	}
}
