package scheduler

import (
	"cmp"
	"hash/crc32"
	"slices"

	"reelfs/layout"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum returns the sum that Extent.Sums holds for a block.
func Checksum(block []byte) uint32 { return crc32.Checksum(block, castagnoli) }

// File is the scheduler's view of a file. All its readers share one cache.
type File struct {
	s        *Scheduler
	id       uint64
	extents  layout.Extents
	timeline layout.Timeline
	// version counts changes to either.
	version uint64
	// end is the offset past the last byte that is not a hole.
	end int64

	pages   map[int64]*Page
	streams []*stream
	waiting []*request
}

// NewFile returns a file with these extents. Status and events name it by id.
func (s *Scheduler) NewFile(id uint64, extents layout.Extents) *File {
	f := &File{s: s, id: id, pages: map[int64]*Page{}}
	f.setExtents(extents)
	return f
}

// Update replaces the map. changed lists the stretches whose contents differ;
// bytes that only moved stay cached. No read of the old map starts afterwards.
func (f *File) Update(extents layout.Extents, changed []layout.Span) {
	f.s.mu.Lock()
	defer f.s.unlock()
	f.setExtents(extents)
	for block, page := range f.pages {
		at := block * f.s.cfg.Block
		if _, stale := slices.BinarySearchFunc(changed, at, spanAround); stale {
			f.s.pool.forget(page)
			for _, st := range f.streams {
				st.release(block)
			}
		}
	}
	f.changed()
}

func spanAround(s layout.Span, at int64) int {
	if s.To <= at {
		return -1
	}
	return max(cmp.Compare(s.From, at), 0)
}

// SetTimeline says when the file's bytes are due. With the zero timeline each
// stream's rate is observed.
func (f *File) SetTimeline(t layout.Timeline) {
	f.s.mu.Lock()
	defer f.s.unlock()
	f.timeline = t
	f.changed()
}

func (f *File) changed() {
	f.version++
	for _, st := range f.streams {
		st.frontier = 0
		f.s.remapped(st)
	}
	f.wake()
	for _, st := range f.streams {
		st.ask()
	}
}

// Drop ends the streams that outlived their handles and empties the cache.
func (f *File) Drop() {
	f.s.mu.Lock()
	defer f.s.unlock()
	for len(f.streams) > 0 {
		f.streams[0].end()
	}
	for _, page := range f.pages {
		f.s.pool.forget(page)
	}
}

func (f *File) setExtents(extents layout.Extents) {
	f.extents, f.end = extents, 0
	if len(extents) > 0 {
		f.end = extents[len(extents)-1].Limit()
	}
}

// nextMapped returns the first block from block on that is not a hole.
func (f *File) nextMapped(block int64) (layout.Extent, bool) {
	size := f.s.cfg.Block
	i := f.extents.Search(block * size)
	if i == len(f.extents) {
		return layout.Extent{}, false
	}
	from := max(block*size, f.extents[i].Offset)
	return f.extents[i].Cut(from, from+size, size), true
}

// locate returns where a block lies, unless it is a hole.
func (f *File) locate(block int64) (layout.Extent, bool) {
	e, ok := f.nextMapped(block)
	return e, ok && e.Offset == block*f.s.cfg.Block
}

// wake serves the waiting requests as far as the cache allows.
func (f *File) wake() {
	waiting := f.waiting
	f.waiting = nil
	for _, q := range waiting {
		if !q.serve() {
			f.waiting = append(f.waiting, q)
		}
		q.stream.catchUp()
		q.stream.ask()
	}
}

// markFollowed finds the streams that have another viewer close behind, for
// whom the pages they have read are worth keeping.
func markFollowed(streams []*stream) {
	for _, st := range streams {
		f := st.file
		if len(f.streams) == 1 {
			st.followed = false
			continue
		}
		if st != f.streams[0] {
			continue
		}
		order := slices.SortedStableFunc(slices.Values(f.streams), func(a, b *stream) int { return cmp.Compare(a.at, b.at) })
		reach := f.s.pool.kept.limit * f.s.cfg.Block / 2
		var behind *stream
		for _, ahead := range order {
			ahead.followed = behind != nil && ahead.at-behind.at < reach
			if ahead.recognised {
				behind = ahead
			}
		}
	}
}
