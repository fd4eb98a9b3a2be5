package fs

import (
	"maps"
	"slices"
	"sync"
)

// handles numbers open files or folders for the kernel.
type handles[T file | dir] struct {
	mu   sync.RWMutex
	last uint64
	open map[uint64]*T
}

func (h *handles[T]) add(t *T) uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.open == nil {
		h.open = map[uint64]*T{}
	}
	h.last++
	h.open[h.last] = t
	return h.last
}

func (h *handles[T]) get(fh uint64) *T {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.open[fh]
}

func (h *handles[T]) remove(fh uint64) *T {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := h.open[fh]
	delete(h.open, fh)
	return t
}

func (h *handles[T]) all() []*T {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Collect(maps.Values(h.open))
}
