package scheduler

import (
	"cmp"
	"slices"
)

// claim is a stream's reference to a page.
type claim struct {
	block int64
	page  *Page
	loose bool
}

// claims are sorted by block. A stream takes blocks in runs and gives them back
// from the front, so a slice serves a read with fewer cache misses than a map.
type claims []claim

// search returns where a block's claim is, or would be.
func (cs claims) search(block int64) (int, bool) {
	if len(cs) == 0 || block < cs[0].block {
		return 0, false
	}
	if i := block - cs[0].block; i < int64(len(cs)) && cs[i].block == block {
		return int(i), true
	}
	return slices.BinarySearchFunc(cs, block, func(c claim, block int64) int { return cmp.Compare(c.block, block) })
}

// find returns a block's claim, or nil. It is valid until the claims change.
func (cs claims) find(block int64) *claim {
	if i, ok := cs.search(block); ok {
		return &cs[i]
	}
	return nil
}

// cached returns the file's page for a block, or nil.
func (st *stream) cached(block int64) *Page {
	if c := st.held.find(block); c != nil && c.page.file != nil {
		return c.page
	}
	return st.file.pages[block]
}

// hold claims a cached page.
func (st *stream) hold(page *Page, loose bool) {
	i, ok := st.held.search(page.block)
	if ok {
		// What a job counts as done must not be taken back.
		if c := &st.held[i]; c.loose && !loose {
			c.loose = false
			st.countLoose(-1)
		}
		return
	}
	if page.block < st.at/st.s.cfg.Block {
		return
	}
	st.s.pool.ref(page)
	st.held = slices.Insert(st.held, i, claim{page.block, page, loose})
	if loose {
		st.countLoose(1)
	}
}

func (st *stream) countLoose(n int64) {
	st.loose += n
	st.s.loose += n
}

func (st *stream) release(block int64) {
	i, ok := st.held.search(block)
	if !ok {
		return
	}
	c := st.held[i]
	if i == 0 {
		st.held = st.held[1:]
	} else {
		st.held = slices.Delete(st.held, i, i+1)
	}
	if c.loose {
		st.countLoose(-1)
	}
	if block*st.s.cfg.Block >= st.pos {
		st.frontier = min(st.frontier, block)
	}
	list := &st.s.pool.spent
	if st.followed {
		list = &st.s.pool.kept
	}
	st.s.pool.unref(c.page, list)
}

func (st *stream) releaseAll() {
	for len(st.held) > 0 {
		st.release(st.held[0].block)
	}
}
