package volume

import (
	"syscall"
	"time"

	"reelfs/scheduler"
)

// change runs f with the file's contents locked against other writers, and with mu.
func (v *Volume) change(n *inode, f func() error) error {
	n.body.writing.Lock()
	defer n.body.writing.Unlock()
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := v.writable(); err != nil {
		return err
	}
	v.calls.Add(1)
	defer v.calls.Done()
	return f()
}

// WriteAt writes all of p, or fails.
func (h *Handle) WriteAt(p []byte, offset int64) error {
	return h.change(func() error { return h.v.write(h.n, p, offset) })
}

func (h *Handle) change(f func() error) error {
	h.wrote.Store(true)
	return h.v.change(h.n, func() error {
		if !h.writer {
			h.writer = true
			h.n.body.writers++
		}
		return f()
	})
}

func (v *Volume) write(n *inode, p []byte, offset int64) error {
	switch {
	case offset < 0:
		return syscall.EINVAL
	case offset > maxFileSize-int64(len(p)):
		return syscall.EFBIG
	case len(p) == 0:
		return nil
	}
	if offset/v.block > n.Size/v.block {
		if err := v.clearTail(n); err != nil {
			return err
		}
	}
	for len(p) > 0 {
		index, skip := offset/v.block, offset%v.block
		length := min(v.block-skip, int64(len(p)))
		d, err := v.dirtyBlock(n, index, skip, skip+length)
		if err != nil {
			return err
		}
		if skip > d.length {
			clear(d.page.Data[d.length:skip])
		}
		copy(d.page.Data[skip:], p[:length])
		d.length = max(d.length, skip+length)
		// The sum is cheapest while the bytes are in the processor's cache.
		if d.summed = skip+length == v.block; d.summed {
			d.sum = scheduler.Checksum(d.page.Data)
		}
		p, offset = p[length:], offset+length
		n.Size = max(n.Size, offset)
		v.rewritten(n)
	}
	if int64(len(n.body.dirty))*v.block >= gatherFrom {
		v.flush(n)
	}
	return nil
}

// dirtyBlock returns the block in which to change bytes [from, to), with the
// rest of its contents in place. It may release mu before it adds the block,
// but not after: the caller makes its change before any flush can see it.
func (v *Volume) dirtyBlock(n *inode, index, from, to int64) (*block, error) {
	b := n.body
	if d := b.dirty[index]; d != nil {
		b.writes++
		d.summed = false
		return d, nil
	}
	page, err := v.awaitPage(v.sched.AcceptPage)
	if err != nil {
		return nil, err
	}
	held := v.blockLength(b, index)
	// Bytes held past the end of the file were truncated away.
	d := &block{page: page, length: max(min(held, n.Size-index*v.block), 0)}
	if from > 0 && d.length > 0 || to < d.length {
		reader := &source{Reader: b.file.OpenInner(scheduler.Prompt)}
		err = v.read(n, reader, page.Data[:d.length], index*v.block)
		v.closeSource(n, reader)
	}
	paid := held == 0 && v.preallocated(n, index)
	growth := v.block
	if _, evicted := v.evictedAt(b, index); to <= held && !evicted || v.preallocated(n, index) {
		growth = 0
	}
	if err == nil {
		err = v.makeRoom(growth)
	}
	if err != nil {
		v.sched.ReturnPages(page)
		return nil, err
	}
	if paid {
		v.reserve(b, -v.block)
	}
	d.since = time.Now()
	if len(b.dirty) == 0 {
		b.dirty, b.dirtySince = map[int64]*block{}, d.since
	}
	b.dirty[index] = d
	b.writes++
	v.ledger.unwritten++
	return d, nil
}

// awaitPage returns memory for a block from take. When too much waits to be
// written it holds the writer back, releasing mu, until some is.
func (v *Volume) awaitPage(take func() *scheduler.Page) (*scheduler.Page, error) {
	for {
		if page := take(); page != nil {
			return page, nil
		}
		if v.failure != nil || v.closed {
			return nil, v.writable()
		}
		v.relieve()
		if v.ledger.flushes > 0 {
			v.flushed.Wait()
			continue
		}
		// Readers have all the memory, and nothing signals when they let go.
		v.mu.Unlock()
		time.Sleep(5 * time.Millisecond)
		v.mu.Lock()
	}
}

// discardDirty drops the dirty blocks that begin in [from, to).
func (v *Volume) discardDirty(n *inode, from, to int64) {
	b := n.body
	var pages []*scheduler.Page
	for index, d := range b.dirty {
		if at := index * v.block; at >= from && at < to {
			pages = append(pages, d.page)
			delete(b.dirty, index)
		}
	}
	v.ledger.unwritten -= int64(len(pages))
	v.sched.ReturnPages(pages...)
	v.noteIfClean(n)
}
