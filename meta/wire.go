package meta

import (
	"encoding/binary"
	"math"
)

var le, be = binary.LittleEndian, binary.BigEndian

// decoder consumes untrusted bytes. After the first fault it is bad and
// empty, and yields zeros, so that callers check once at the end.
type decoder struct {
	rest []byte
	bad  bool
}

func (d *decoder) more() bool { return len(d.rest) > 0 }

func (d *decoder) require(ok bool) {
	if !ok {
		d.rest, d.bad = nil, true
	}
}

// done reports whether the input was valid and is used up.
func (d *decoder) done() bool { return !d.bad && !d.more() }

func (d *decoder) uint(limit uint64) uint64 {
	v, n := binary.Uvarint(d.rest)
	if d.require(n > 0 && v <= limit); d.bad {
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) uint32() uint32 { return uint32(d.uint(math.MaxUint32)) }

func (d *decoder) uint64() uint64 { return d.uint(math.MaxUint64) }

// size reads a number that is not negative.
func (d *decoder) size() int64 { return int64(d.uint(math.MaxInt64)) }

// after reads a distance and returns the position that far past base.
func (d *decoder) after(base int64) int64 { return base + int64(d.uint(uint64(math.MaxInt64-base))) }

// int reads a zigzag number.
func (d *decoder) int() int64 {
	u := d.uint64()
	return int64(u>>1) ^ -int64(u&1)
}

// count reads the length of a list whose items take at least each bytes, so
// that nothing is allocated for items that are not there.
func (d *decoder) count(each int) int {
	n := int(d.uint(uint64(len(d.rest) / each)))
	if d.require(n*each <= len(d.rest)); d.bad {
		return 0
	}
	return n
}

// take returns the next n bytes, which count has shown to exist.
func (d *decoder) take(n int) []byte {
	p := d.rest[:n:n]
	d.rest = d.rest[n:]
	return p
}

// bytes reads a length and that many bytes, without copying them.
func (d *decoder) bytes(limit int) []byte {
	p := d.take(d.count(1))
	d.require(len(p) <= limit)
	return p
}

func appendSize(p []byte, n int64) []byte { return binary.AppendUvarint(p, uint64(n)) }

func appendCount(p []byte, n int) []byte { return binary.AppendUvarint(p, uint64(n)) }

func appendBytes[T string | []byte](p []byte, s T) []byte {
	return append(appendCount(p, len(s)), s...)
}
