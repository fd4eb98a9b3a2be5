package meta

import (
	"bytes"
	"encoding/binary"
	"sort"
)

// bbolt's file format, version 2. It is in the byte order of the host.
const (
	pageSize    = 4096
	pageHeader  = 16
	elementSize = 16

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10

	// bucketHeader precedes the page of a bucket that is small enough to lie
	// within its parent's value.
	bucketHeader = 16
)

var host = binary.NativeEndian

type pageID uint64

// page is a page of bbolt's with its overflow. All methods but valid and those
// that read the header need a valid page.
type page []byte

func (p page) id() pageID      { return pageID(host.Uint64(p)) }
func (p page) kind() uint16    { return host.Uint16(p[8:]) }
func (p page) count() int      { return int(host.Uint16(p[10:])) }
func (p page) overflow() int64 { return int64(host.Uint32(p[12:])) }

// bounds returns where the key of element i starts, and where it and the value end.
func (p page) bounds(i int) (key, value, end int64) {
	at := pageHeader + i*elementSize
	field := func(n int) int64 { return int64(host.Uint32(p[at+4*n:])) }
	if p.kind() == branchPage {
		key = int64(at) + field(0)
		return key, key + field(1), key + field(1)
	}
	key = int64(at) + field(1)
	return key, key + field(2), key + field(2) + field(3)
}

func (p page) key(i int) []byte {
	key, value, _ := p.bounds(i)
	return p[key:value:value]
}

func (p page) value(i int) []byte {
	_, value, end := p.bounds(i)
	return p[value:end:end]
}

// flags returns 1 if element i of a leaf is a bucket, and 0 for a plain value.
func (p page) flags(i int) uint32 { return host.Uint32(p[pageHeader+i*elementSize:]) }

func (p page) child(i int) pageID { return pageID(host.Uint64(p[pageHeader+i*elementSize+8:])) }

// search returns the last element whose key is at most key, or else the first.
func (p page) search(key []byte) int {
	return max(sort.Search(p.count(), func(i int) bool { return bytes.Compare(p.key(i), key) > 0 })-1, 0)
}

// valid reports whether p is a branch or leaf as bbolt writes them: keys in
// order, packed behind the elements, with no page to spare.
func (p page) valid() bool {
	if len(p) < pageHeader || p.kind() != leafPage && (p.kind() != branchPage || p.count() == 0) {
		return false
	}
	used := int64(pageHeader + p.count()*elementSize)
	if used > int64(len(p)) {
		return false
	}
	for i := range p.count() {
		key, value, end := p.bounds(i)
		if key != used || value == key || end > int64(len(p)) || i > 0 && bytes.Compare(p.key(i-1), p.key(i)) >= 0 {
			return false
		}
		used = end
	}
	return int64(len(p))-used <= pageSize
}
