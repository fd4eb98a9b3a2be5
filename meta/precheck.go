package meta

import (
	"bytes"
	"errors"
	"hash/fnv"
	"io"
	"os"
	"slices"
)

const (
	boltMagic   = 0xed0cdaed
	boltVersion = 2
	// sniffed is how much of a file without a head is searched for pages.
	sniffed = 4 << 20
)

// head is one of bbolt's two meta pages.
type head struct {
	pageSize           uint32
	top, freelist, end pageID
	txid               uint64
}

// readHead returns the head that bbolt would choose: the later valid one.
func readHead(f *os.File) (best head, ok bool) {
	for i := range int64(2) {
		var m [64]byte
		if _, err := f.ReadAt(m[:], i*pageSize+pageHeader); err != nil {
			continue
		}
		sum := fnv.New64a()
		sum.Write(m[:56])
		if host.Uint32(m[:]) != boltMagic || host.Uint32(m[4:]) != boltVersion || host.Uint64(m[56:]) != sum.Sum64() {
			continue
		}
		id := func(at int) pageID { return pageID(host.Uint64(m[at:])) }
		h := head{pageSize: host.Uint32(m[8:]), top: id(16), freelist: id(32), end: id(40), txid: host.Uint64(m[48:])}
		if !ok || h.txid > best.txid {
			best, ok = h, true
		}
	}
	return best, ok
}

// precheck vets what bbolt reads when it opens a file, and returns the tree.
func precheck(f *os.File) (*tree, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	h, ok := readHead(f)
	switch {
	case !ok:
		return nil, sniff(f)
	case h.pageSize != pageSize:
		return nil, ErrNotDatabase
	case h.end > pageID(info.Size()/pageSize):
		return nil, damaged("the file is cut short")
	}
	t := &tree{file: f, end: h.end}
	if top, err := t.node(h.top); err == nil && listsOtherBuckets(top) {
		return nil, ErrNotDatabase
	}
	if t.free, err = readFreelist(t, h.freelist); err != nil {
		return nil, err
	}
	t.cache = nil // what it holds was not checked against the free pages
	return t, t.findTables(h.top)
}

func listsOtherBuckets(top page) bool {
	for i := range top.count() {
		if bytes.HasPrefix(top.key(i), []byte("reelfs-")) {
			return false
		}
	}
	return top.count() > 0
}

// sniff tells the remains of a database, which may be replaced, from a file
// that was named by mistake.
func sniff(f *os.File) error {
	start := make([]byte, sniffed)
	n, err := f.ReadAt(start, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return damaged(err.Error())
	}
	start = start[:n]
	ours := !slices.ContainsFunc(start, func(b byte) bool { return b != 0 })
	for id := 0; id*pageSize+pageHeader+4 <= n && !ours; id++ {
		p := page(start[id*pageSize:])
		if id < 2 {
			ours = host.Uint32(p[pageHeader:]) == boltMagic
		} else {
			ours = p.id() == pageID(id) && p.kind() == leafPage
		}
	}
	if !ours {
		return ErrNotDatabase
	}
	return damaged("its first pages are lost")
}

// readFreelist returns the free pages, and those of the list itself.
func readFreelist(t *tree, id pageID) (map[pageID]bool, error) {
	p, err := t.read(id)
	if err != nil {
		return nil, err
	}
	count, ids := uint64(p.count()), p[pageHeader:]
	if count == 0xffff {
		count, ids = host.Uint64(ids), ids[8:]
	}
	if p.kind() != freelistPage || count > uint64(len(ids)/8) {
		return nil, damagedPage(id, "is not a list of free pages")
	}
	free := make(map[pageID]bool, count)
	for i := range pageID(len(p) / pageSize) {
		free[id+i] = true
	}
	for i := range count {
		f := pageID(host.Uint64(ids[8*i:]))
		if f < 2 || f >= t.end || free[f] {
			return nil, damagedPage(id, "lists a page that cannot be free")
		}
		free[f] = true
	}
	return free, nil
}
