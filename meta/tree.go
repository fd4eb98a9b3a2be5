package meta

import (
	"bytes"
	"errors"
	"fmt"
	"os"
)

const (
	// maxDepth is far beyond any real tree, and ends a cycle.
	maxDepth = 24
	// maxPage is a leaf of four of the largest values: bbolt splits none smaller.
	maxPage = 4*maxValue + 2*pageSize
	// maxCached bounds the pages that a transaction keeps in memory.
	maxCached = 8 << 20
)

// errStop ends a walk early without failing it.
var errStop = errors.New("stop")

// tree reads the pages that one bbolt transaction pins.
//
// bbolt trusts its pages: a cycle overflows its stack and a wrong length
// exhausts memory, and recover catches neither. So reads take this checked
// path, and writes vet the pages that bbolt is about to touch. Reading with
// pread also keeps a scan of the extents out of the resident set.
type tree struct {
	file *os.File
	// end is the first page that is not in use.
	end   pageID
	roots [tableCount]page
	// free, if set, holds pages that nothing may refer to.
	free   map[pageID]bool
	cache  map[pageID]page
	cached int
}

// read returns a page of any kind.
func (t *tree) read(id pageID) (page, error) {
	if id < 2 || id >= t.end {
		return nil, damagedPage(id, "is out of range")
	}
	p := make(page, pageSize)
	_, err := t.file.ReadAt(p, int64(id)*pageSize)
	if err == nil && (p.id() != id || p.overflow() >= min(int64(t.end-id), maxPage/pageSize)) {
		return nil, damagedPage(id, "has a bad header")
	}
	if err == nil && p.overflow() > 0 {
		p = append(p, make([]byte, p.overflow()*pageSize)...)
		_, err = t.file.ReadAt(p[pageSize:], int64(id+1)*pageSize)
	}
	if err != nil {
		return nil, damagedPage(id, fmt.Sprintf("cannot be read (%v)", err))
	}
	for i := range pageID(len(p) / pageSize) {
		if t.free[id+i] {
			return nil, damagedPage(id+i, "is both in use and free")
		}
	}
	return p, nil
}

// node returns a valid branch or leaf.
func (t *tree) node(id pageID) (page, error) {
	if p, ok := t.cache[id]; ok {
		return p, nil
	}
	p, err := t.read(id)
	if err != nil {
		return nil, err
	}
	if !p.valid() {
		return nil, damagedPage(id, "is malformed")
	}
	if t.cache == nil || t.cached > maxCached {
		t.cache, t.cached = map[pageID]page{}, 0
	}
	t.cache[id] = p
	t.cached += len(p)
	return p, nil
}

// child follows element i of a branch. A branch's keys repeat the first key
// of each child, so the child vouches for the key that led to it.
func (t *tree) child(p page, i, depth int) (page, error) {
	c, err := t.node(p.child(i))
	if err != nil {
		return nil, err
	}
	if depth > maxDepth || c.count() == 0 || !bytes.Equal(c.key(0), p.key(i)) ||
		i+1 < p.count() && bytes.Compare(c.key(c.count()-1), p.key(i+1)) >= 0 {
		return nil, damagedPage(c.id(), "is out of place")
	}
	return c, nil
}

// findTables reads the root of each table from bbolt's top bucket.
func (t *tree) findTables(top pageID) error {
	p, err := t.node(top)
	if err != nil {
		return err
	}
	if p.kind() != leafPage || p.count() != int(tableCount) {
		return damagedPage(top, "does not list the tables")
	}
	for tb := range tableCount {
		i := p.search([]byte(tb.String()))
		v := p.value(i)
		if string(p.key(i)) != tb.String() || p.flags(i) != 1 || len(v) < bucketHeader {
			return damagedPage(top, "lacks "+tb.String())
		}
		root := page(v[bucketHeader:])
		if id := pageID(host.Uint64(v)); id != 0 {
			if root, err = t.node(id); err != nil {
				return err
			}
		} else if !root.valid() || root.kind() != leafPage || root.id() != 0 {
			return damagedPage(top, "holds a malformed "+tb.String())
		}
		t.roots[tb] = root
	}
	return nil
}

// scan calls each for the records from a key on, in order, until it returns
// errStop or fails.
func (t *tree) scan(tb table, from []byte, each func(record) error) error {
	var last []byte
	var walk func(p page, depth int) error
	walk = func(p page, depth int) error {
		for i := p.search(from); i < p.count(); i++ {
			if p.kind() == branchPage {
				c, err := t.child(p, i, depth)
				if err == nil {
					err = walk(c, depth+1)
				}
				if err != nil {
					return err
				}
				continue
			}
			// The record before from is checked too: it may be the one that is
			// sought, under a damaged key.
			r, err := tb.check(p.key(i), p.value(i))
			if err != nil || p.flags(i) != 0 || bytes.Compare(r.key, last) <= 0 {
				return tb.bad(p.key(i))
			}
			if last = r.key; bytes.Compare(r.key, from) >= 0 {
				if err := each(r); err != nil {
					return err
				}
			}
		}
		return nil
	}
	if err := walk(t.roots[tb], 0); !errors.Is(err, errStop) {
		return err
	}
	return nil
}

// within calls each for the records whose keys start with prefix.
func (t *tree) within(tb table, prefix []byte, each func(record) error) error {
	return t.scan(tb, prefix, func(r record) error {
		if !bytes.HasPrefix(r.key, prefix) {
			return errStop
		}
		return each(r)
	})
}

// get returns the value of a key, or nil. It is not for names, where one key
// can be the start of another.
func (t *tree) get(tb table, key []byte) (value []byte, err error) {
	err = t.within(tb, key, func(r record) error {
		value = r.value
		return errStop
	})
	return value, err
}

// vet checks the pages on the way from p to key, and their neighbours, with
// which bbolt may merge them.
func (t *tree) vet(p page, key []byte) error {
	for depth := 0; p.kind() == branchPage; depth++ {
		at, parent := p.search(key), p
		for i := max(at-1, 0); i <= at+1 && i < parent.count(); i++ {
			c, err := t.child(parent, i, depth)
			if err != nil {
				return err
			}
			if i == at {
				p = c
			}
		}
	}
	return nil
}

func (t *tree) state() (state, error) {
	value, err := t.get(stateTable, []byte(stateKey))
	if err != nil {
		return state{}, err
	}
	s, ok := decodeState(value)
	if !ok {
		return state{}, stateTable.bad([]byte(stateKey))
	}
	return s, nil
}
