package scheduler

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Page is the memory for one block.
type Page struct {
	// Data is aligned for direct I/O. It is nil in a dry scheduler.
	Data []byte

	file    *File // nil unless the page is in that file's cache
	block   int64
	valid   int64 // bytes of the block; the rest reads as zeros
	refs    int
	loading bool
	// accepted marks a page from AcceptPage.
	accepted bool
	err      error

	list       *pageList
	prev, next *Page
}

// pageList holds cached pages that nobody claims, oldest first.
type pageList struct {
	first, last *Page
	len, limit  int64
}

func (l *pageList) push(p *Page) {
	p.list, p.prev = l, l.last
	if l.last != nil {
		l.last.next = p
	} else {
		l.first = p
	}
	l.last = p
	l.len++
}

func (p *Page) unlist() {
	l := p.list
	if l == nil {
		return
	}
	if p.prev != nil {
		p.prev.next = p.next
	} else {
		l.first = p.next
	}
	if p.next != nil {
		p.next.prev = p.prev
	} else {
		l.last = p.prev
	}
	p.list, p.prev, p.next = nil, nil, nil
	l.len--
}

// pool is the one memory budget. It is mapped outside the Go heap, so it costs
// nothing until it is touched and the collector does not double it.
type pool struct {
	memory      []byte
	size, block int64 // size is in pages
	made        int64
	// unmade is the rest of a batch of new pages, which lie densely that way.
	unmade []Page
	// warm pages are free and resident, cold ones were returned to the kernel.
	warm, cold []*Page
	unneeded   int // the fewest warm pages since the last trim
	// spent pages were read, and stay a moment for reordered requests. kept
	// pages wait for a viewer close behind.
	spent, kept pageList
	peak        int64
	// sink takes blocks that are cheaper to read past than to seek over.
	sink []byte
}

func newPool(pages, block int64, dry bool) (*pool, error) {
	p := &pool{size: pages, block: block}
	p.spent.limit, p.kept.limit = min(pages/8, 4*reorderBytes/block), pages/4
	if dry {
		return p, nil
	}
	var err error
	p.memory, err = unix.Mmap(-1, 0, int((pages+1)*block), unix.PROT_READ|unix.PROT_WRITE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("cannot map a buffer of %d bytes, so choose a smaller one: %w", pages*block, err)
	}
	// Huge pages make direct I/O cheaper to pin. They are only a wish.
	_ = unix.Madvise(p.memory, unix.MADV_HUGEPAGE)
	p.sink = p.memory[pages*block:]
	return p, nil
}

func (p *pool) close() {
	_ = unix.Munmap(p.memory) // fails only for a range that is not a mapping
}

// used returns the number of pages that hold anything.
func (p *pool) used() int64 { return p.made - int64(len(p.warm)+len(p.cold)) }

// available returns the number of pages that get would hand out.
func (p *pool) available() int64 { return p.size - p.used() + p.spent.len + p.kept.len }

// get returns a page with one reference, or nil.
func (p *pool) get() *Page {
	if p.used() == p.size && !p.dropOldest(&p.spent) && !p.dropOldest(&p.kept) {
		return nil
	}
	var page *Page
	switch {
	case len(p.warm) > 0:
		page, p.warm = p.warm[len(p.warm)-1], p.warm[:len(p.warm)-1]
		p.unneeded = min(p.unneeded, len(p.warm))
	case len(p.cold) > 0:
		page, p.cold = p.cold[len(p.cold)-1], p.cold[:len(p.cold)-1]
	default:
		if len(p.unmade) == 0 {
			p.unmade = make([]Page, min(p.size-p.made, 1024))
		}
		page, p.unmade = &p.unmade[0], p.unmade[1:]
		if p.memory != nil {
			page.Data = p.memory[p.made*p.block:][:p.block:p.block]
		}
		p.made++
	}
	page.refs = 1
	p.peak = max(p.peak, p.used()-p.spent.len-p.kept.len)
	return page
}

func (p *pool) ref(page *Page) {
	page.unlist()
	page.refs++
}

// unref drops a reference. After the last, a cached page waits on list.
func (p *pool) unref(page *Page, list *pageList) {
	if page.refs--; page.refs > 0 {
		return
	}
	if page.file == nil || page.err != nil {
		p.forget(page)
		return
	}
	list.push(page)
	if list.len > list.limit {
		p.dropOldest(list)
	}
}

// forget takes a page out of the cache, and frees it unless it is referenced.
func (p *pool) forget(page *Page) {
	if page.file != nil {
		delete(page.file.pages, page.block)
		page.file = nil
	}
	if page.refs == 0 {
		page.unlist()
		*page = Page{Data: page.Data}
		p.warm = append(p.warm, page)
	}
}

func (p *pool) dropOldest(list *pageList) bool {
	if list.first == nil {
		return false
	}
	p.forget(list.first)
	return true
}

func (p *pool) hasSpare() bool { return int64(len(p.warm))+p.spent.len+p.kept.len > 0 }

// trim returns memory that went unused to the kernel, a little at a time so
// that it neither holds the lock for long nor undoes a steady flow's reuse.
func (p *pool) trim(idle bool) {
	for idle && (p.dropOldest(&p.spent) || p.dropOldest(&p.kept)) {
	}
	n := min((p.unneeded+15)/16, 256)
	for _, page := range p.warm[:n] {
		if page.Data != nil {
			_ = unix.Madvise(page.Data, unix.MADV_DONTNEED) // at worst the page stays resident
		}
	}
	p.cold = append(p.cold, p.warm[:n]...)
	p.warm = p.warm[n:]
	p.unneeded = len(p.warm)
}
