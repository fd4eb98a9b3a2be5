package volume

import (
	"syscall"

	"reelfs/layout"
)

func (v *Volume) truncate(ino Ino, size int64) error {
	if size < 0 {
		return syscall.EINVAL
	}
	v.mu.Lock()
	n, err := v.pin(ino)
	v.mu.Unlock()
	if err != nil {
		return err
	}
	defer func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.unpin(n)
	}()
	return v.change(n, func() error {
		n.body.truncated = n.pins > 1
		return v.resize(n, size)
	})
}

// resize sets a file's size. Shrinking writes nothing, so it works on a full
// volume: a cut block stays whole on the disk until the file grows again.
func (v *Volume) resize(n *inode, size int64) error {
	if size > maxFileSize {
		return syscall.EFBIG
	}
	b := n.body
	if size > n.Size {
		if err := v.clearTail(n); err != nil {
			return err
		}
	} else {
		if err := v.dropBlocks(n, layout.RoundUp(size, v.block), maxFileSize); err != nil {
			return err
		}
		if d := b.dirty[size/v.block]; d != nil && d.length > size%v.block {
			d.length, d.summed = size%v.block, false
		}
		b.settled = min(b.settled, size)
		b.closePlacer()
	}
	n.Size = size
	b.writes++
	v.rewritten(n)
	v.noteIfClean(n)
	return nil
}

// clearTail rewrites a last block that holds bytes from before a truncate.
func (v *Volume) clearTail(n *inode) error {
	index, keep := n.Size/v.block, n.Size%v.block
	if v.blockLength(n.body, index) <= keep {
		return nil
	}
	_, err := v.dirtyBlock(n, index, keep, keep)
	return err
}

// dropBlocks makes a hole of whole blocks. It may release mu before it changes
// anything, and no flush is in flight when it returns.
func (v *Volume) dropBlocks(n *inode, from, to int64) error {
	b := n.body
	for len(b.flushing) > 0 {
		if v.failure != nil {
			return v.writable()
		}
		v.flushed.Wait()
	}
	v.discardDirty(n, from, to)
	hole := []layout.Span{{From: from, To: to}}
	if kept, cut := b.extents.Without(hole, v.block); len(cut) > 0 {
		v.remap(n, kept, nil, cut, hole)
	}
	v.setPreallocated(n, subtract(n.Prealloc, hole[0]))
	return nil
}

// punch makes [from, to) read as zeros, and frees the whole blocks in it.
func (v *Volume) punch(n *inode, from, to int64) error {
	first, last := layout.RoundUp(from, v.block), to/v.block*v.block
	edges := []layout.Span{{From: from, To: to}}
	if first <= last {
		edges = []layout.Span{{From: from, To: first}, {From: last, To: to}}
	}
	for _, edge := range edges {
		index := edge.From / v.block
		start := index * v.block
		end := min(edge.To, n.Size, start+v.blockLength(n.body, index))
		if edge.From >= end {
			continue
		}
		d, err := v.dirtyBlock(n, index, edge.From-start, end-start)
		if err != nil {
			return err
		}
		clear(d.page.Data[edge.From-start : end-start])
	}
	if first < last {
		if err := v.dropBlocks(n, first, last); err != nil {
			return err
		}
	}
	v.rewritten(n)
	return nil
}

// NextData returns the first offset from offset on that is not in a hole.
func (h *Handle) NextData(offset int64) (int64, error) { return h.seek(offset, true) }

// NextHole returns the first offset from offset on that is in a hole, or the size.
func (h *Handle) NextHole(offset int64) (int64, error) { return h.seek(offset, false) }

func (h *Handle) seek(offset int64, data bool) (int64, error) {
	h.v.mu.Lock()
	defer h.v.mu.Unlock()
	size := h.n.Size
	if offset < 0 || offset >= size {
		return 0, syscall.ENXIO
	}
	for _, s := range h.v.mapped(h.n.body) {
		switch {
		case s.To <= offset:
		case data && s.From < size:
			return max(s.From, offset), nil
		case !data && s.From <= offset:
			return min(s.To, size), nil
		}
	}
	if data {
		return 0, syscall.ENXIO
	}
	return offset, nil
}

// mapped returns the stretches of a file that are not holes, in whole blocks.
func (v *Volume) mapped(b *body) []layout.Span {
	spans := make([]layout.Span, 0, len(b.extents)+len(b.dirty)+len(b.flushing))
	for _, e := range b.extents {
		spans = append(spans, layout.Span{From: e.Offset, To: layout.RoundUp(e.Limit(), v.block)})
	}
	for _, blocks := range []map[int64]*block{b.dirty, b.flushing} {
		for index := range blocks {
			spans = append(spans, layout.Span{From: index * v.block, To: (index + 1) * v.block})
		}
	}
	return union(spans)
}
