package emudisk

import (
	"bytes"
	"slices"
	"sync"
)

const pageBlocks = 1024

var zeros [BlockSize]byte

// store holds a disk's bytes in memory: nothing for zeros, a tag for a block of
// the movie pattern, and a copy of anything else. It moves whole blocks.
type store struct {
	mu    sync.RWMutex
	pages map[int64]*[pageBlocks]tag
	other map[int64][]byte
}

func newStore() *store {
	return &store{pages: map[int64]*[pageBlocks]tag{}, other: map[int64][]byte{}}
}

func (s *store) read(p []byte, offset int64) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	n := offset / BlockSize
	for block := range slices.Chunk(p, BlockSize) {
		if page := s.pages[n/pageBlocks]; page != nil && page[n%pageBlocks] != 0 {
			page[n%pageBlocks].fill(block)
		} else if copy(block, s.other[n]) == 0 {
			clear(block)
		}
		n++
	}
}

func (s *store) write(p []byte, offset int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := offset / BlockSize
	for block := range slices.Chunk(p, BlockSize) {
		t, page := tagOf(block), s.pages[n/pageBlocks]
		if page == nil && t != 0 {
			page = new([pageBlocks]tag)
			s.pages[n/pageBlocks] = page
		}
		if page != nil {
			page[n%pageBlocks] = t
		}
		if t != 0 || bytes.Equal(block, zeros[:]) {
			delete(s.other, n)
		} else {
			s.other[n] = append(s.other[n][:0], block...)
		}
		n++
	}
}
