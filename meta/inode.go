package meta

import (
	"bytes"
	"encoding/binary"
	"math"

	"reelfs/layout"
)

// Ino is an inode number.
type Ino uint64

// Root is the top folder.
const Root Ino = 1

// Time is a moment, counted from the Unix epoch.
type Time struct {
	Sec  int64
	Nsec uint32
}

// Xattr is an extended attribute.
type Xattr struct {
	Name  string
	Value []byte
}

// Inode is all that a mount needs to know of a file before it is opened.
// Link counts are derived from names.
type Inode struct {
	Mode, UID, GID, Rdev uint32
	Size                 int64
	Atime, Mtime, Ctime  Time
	// Target is where a symbolic link points.
	Target string
	// Xattrs hold up to 128 KiB of names and values.
	Xattrs []Xattr
	// Footprint is exactly the Footprint of the file's extents. Free space is
	// derived from it, so that a mount need not read the extents.
	Footprint []layout.Run
	// Prealloc and Reserved are what fallocate has promised.
	Prealloc []layout.Span
	Reserved int64

	// Layout is the mount's policy when the file was first written.
	Layout layout.Policy
	// Indexed says that the file's timeline note is of its present contents.
	Indexed bool
	// Placed is the policy by which upkeep last laid out the present contents,
	// or zero. PlacedFor is the file's popularity then.
	Placed    layout.Policy
	PlacedFor float32
	// Hot says that the file belongs in the rim band.
	Hot bool
	// Plays is a count that decays, as it stood at PlayedAt in Unix seconds.
	Plays    float32
	PlayedAt int64

	// Object numbers the file's cold copy, or is zero. Archived says that the
	// copy is of the present contents, and Evicted counts the bytes that are only there.
	Object   uint64
	Archived bool
	Evicted  int64
}

const (
	maxTarget = 4096
	maxXattrs = 128 << 10
)

// A field is stored as its tag and its value, in tag order, unless it is zero.
const (
	tagMode = iota + 1
	tagUID
	tagGID
	tagRdev
	tagSize
	tagAtime
	tagMtime
	tagCtime
	tagTarget
	tagXattrs
	tagFootprint
	tagPrealloc
	tagReserved
	tagLayout
	tagFlags
	tagPlaced
	tagPlacedFor
	tagPlays
	tagPlayedAt
	tagObject
	tagEvicted
	lastTag = iota
)

const (
	flagIndexed = 1 << iota
	flagHot
	flagArchived
)

func encodeInode(n *Inode) []byte {
	p := make([]byte, 0, 96)
	number := func(tag byte, v uint64) {
		if v != 0 {
			p = binary.AppendUvarint(append(p, tag), v)
		}
	}
	moment := func(tag byte, t Time) {
		if t != (Time{}) {
			p = appendSize(binary.AppendVarint(append(p, tag), t.Sec), int64(t.Nsec))
		}
	}
	number(tagMode, uint64(n.Mode))
	number(tagUID, uint64(n.UID))
	number(tagGID, uint64(n.GID))
	number(tagRdev, uint64(n.Rdev))
	number(tagSize, uint64(n.Size))
	moment(tagAtime, n.Atime)
	moment(tagMtime, n.Mtime)
	moment(tagCtime, n.Ctime)
	number(tagTarget, uint64(len(n.Target)))
	p = append(p, n.Target...)
	number(tagXattrs, uint64(len(n.Xattrs)))
	for _, x := range n.Xattrs {
		p = appendBytes(appendBytes(p, x.Name), x.Value)
	}
	if len(n.Footprint) > 0 {
		p = appendRuns(append(p, tagFootprint), n.Footprint)
	}
	number(tagPrealloc, uint64(len(n.Prealloc)))
	for _, s := range n.Prealloc {
		p = appendSize(appendSize(p, s.From), s.To-s.From)
	}
	number(tagReserved, uint64(n.Reserved))
	number(tagLayout, uint64(n.Layout))
	var flags uint64
	if n.Indexed {
		flags |= flagIndexed
	}
	if n.Hot {
		flags |= flagHot
	}
	if n.Archived {
		flags |= flagArchived
	}
	number(tagFlags, flags)
	number(tagPlaced, uint64(n.Placed))
	number(tagPlacedFor, uint64(math.Float32bits(n.PlacedFor)))
	number(tagPlays, uint64(math.Float32bits(n.Plays)))
	number(tagPlayedAt, uint64(n.PlayedAt))
	number(tagObject, n.Object)
	number(tagEvicted, uint64(n.Evicted))
	return p
}

// decodeInode allocates at most a fixed multiple of len(p), and keeps none of p.
func decodeInode(p []byte) (*Inode, bool) {
	d, n := decoder{rest: p}, &Inode{}
	for last := uint64(0); d.more(); {
		tag := d.uint(lastTag)
		d.require(tag > last)
		last = tag
		switch tag {
		case tagMode:
			n.Mode = d.uint32()
		case tagUID:
			n.UID = d.uint32()
		case tagGID:
			n.GID = d.uint32()
		case tagRdev:
			n.Rdev = d.uint32()
		case tagSize:
			n.Size = d.size()
		case tagAtime:
			n.Atime = d.time()
		case tagMtime:
			n.Mtime = d.time()
		case tagCtime:
			n.Ctime = d.time()
		case tagTarget:
			n.Target = string(d.bytes(maxTarget))
		case tagXattrs:
			n.Xattrs = d.xattrs()
		case tagFootprint:
			n.Footprint = d.runs()
		case tagPrealloc:
			n.Prealloc = d.spans()
		case tagReserved:
			n.Reserved = d.size()
		case tagLayout:
			n.Layout = layout.Policy(d.uint(math.MaxUint8))
		case tagFlags:
			flags := d.uint(flagIndexed | flagHot | flagArchived)
			n.Indexed, n.Hot, n.Archived = flags&flagIndexed != 0, flags&flagHot != 0, flags&flagArchived != 0
		case tagPlaced:
			n.Placed = layout.Policy(d.uint(math.MaxUint8))
		case tagPlacedFor:
			n.PlacedFor = d.amount()
		case tagPlays:
			n.Plays = d.amount()
		case tagPlayedAt:
			n.PlayedAt = d.size()
		case tagObject:
			n.Object = d.uint(math.MaxUint64)
		case tagEvicted:
			n.Evicted = d.size()
		}
	}
	return n, d.done()
}

// amount reads a finite number that is not negative.
func (d *decoder) amount() float32 {
	return math.Float32frombits(uint32(d.uint(uint64(math.Float32bits(math.MaxFloat32)))))
}

func (d *decoder) time() Time { return Time{Sec: d.int(), Nsec: d.uint32()} }

func (d *decoder) xattrs() []Xattr {
	var all []Xattr
	room := maxXattrs
	for n := d.count(2); n > 0 && !d.bad; n-- {
		name := d.bytes(room)
		value := d.bytes(room - len(name))
		room -= len(name) + len(value)
		all = append(all, Xattr{Name: string(name), Value: bytes.Clone(value)})
	}
	return all
}

func (d *decoder) spans() []layout.Span {
	var all []layout.Span
	for n := d.count(2); n > 0 && !d.bad; n-- {
		from := d.size()
		all = append(all, layout.Span{From: from, To: d.after(from)})
	}
	return all
}
