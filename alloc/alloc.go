// Package alloc keeps the free space of a disk, searchable by position.
package alloc

import (
	"fmt"

	"github.com/tidwall/btree"
)

// Run is the free stretch [From, To).
type Run[P ~int64] struct{ From, To P }

// Len returns the run's size.
func (r Run[P]) Len() int64 { return int64(r.To - r.From) }

// Map is a set of free runs. It is not safe for concurrent use.
//
// A grain is an aligned unit of space. Runs that hold no whole grain are
// crumbs. Small files leave many, so they are indexed apart, by size, and
// searches by position never step over them.
type Map[P ~int64] struct {
	grain  P
	all    btree.Map[P, P]
	large  btree.Map[P, P]
	crumbs *btree.BTreeG[Run[P]]
	grains int64
}

// New returns a map in which nothing is free.
func New[P ~int64](grain int64) *Map[P] {
	bySize := func(a, b Run[P]) bool {
		return a.Len() < b.Len() || a.Len() == b.Len() && a.From < b.From
	}
	return &Map[P]{grain: P(grain), crumbs: btree.NewBTreeGOptions(bySize, btree.Options{NoLocks: true})}
}

// Grains returns the number of grains that are wholly free.
func (m *Map[P]) Grains() int64 { return m.grains }

// Whole returns the part of r that consists of whole grains. It may be empty.
func (m *Map[P]) Whole(r Run[P]) Run[P] {
	from := (r.From + m.grain - 1) / m.grain * m.grain
	return Run[P]{from, max(from, r.To/m.grain*m.grain)}
}

func (m *Map[P]) insert(r Run[P]) {
	if r.Len() == 0 {
		return
	}
	m.all.Set(r.From, r.To)
	if n := m.Whole(r).Len(); n > 0 {
		m.large.Set(r.From, r.To)
		m.grains += n / int64(m.grain)
	} else {
		m.crumbs.Set(r)
	}
}

func (m *Map[P]) remove(r Run[P]) {
	m.all.Delete(r.From)
	m.large.Delete(r.From)
	m.crumbs.Delete(r)
	m.grains -= m.Whole(r).Len() / int64(m.grain)
}

// floor returns the last run that starts at or before at.
func floor[P ~int64](runs *btree.Map[P, P], at P) (r Run[P], ok bool) {
	runs.Descend(at, func(from, to P) bool {
		r, ok = Run[P]{from, to}, true
		return false
	})
	return r, ok
}

// Free adds r. It fails, and changes nothing, if any of r is free already.
func (m *Map[P]) Free(r Run[P]) error {
	if before, ok := floor(&m.all, r.To-1); ok {
		if before.To > r.From {
			return fmt.Errorf("bytes %d to %d are already free", max(r.From, before.From), min(r.To, before.To))
		}
		if before.To == r.From {
			m.remove(before)
			r.From = before.From
		}
	}
	if to, ok := m.all.Get(r.To); ok {
		m.remove(Run[P]{r.To, to})
		r.To = to
	}
	m.insert(r)
	return nil
}

// Claim removes r. It fails, and changes nothing, unless all of r is free.
func (m *Map[P]) Claim(r Run[P]) error {
	host, ok := floor(&m.all, r.From)
	if !ok || host.To < r.To {
		return fmt.Errorf("bytes %d to %d are not free", r.From, r.To)
	}
	m.remove(host)
	m.insert(Run[P]{host.From, r.From})
	m.insert(Run[P]{r.To, host.To})
	return nil
}

// After yields, in rising order, the runs that end after at, except crumbs.
func (m *Map[P]) After(at P) func(yield func(Run[P]) bool) {
	return func(yield func(Run[P]) bool) {
		if r, ok := floor(&m.large, at); ok && r.To > at {
			at = r.From
		}
		m.large.Ascend(at, func(from, to P) bool { return yield(Run[P]{from, to}) })
	}
}

// Before yields, in falling order, the runs that start before at, except crumbs.
func (m *Map[P]) Before(at P) func(yield func(Run[P]) bool) {
	return func(yield func(Run[P]) bool) {
		m.large.Descend(at-1, func(from, to P) bool { return yield(Run[P]{from, to}) })
	}
}

// Crumb returns the smallest crumb that holds n bytes.
func (m *Map[P]) Crumb(n int64) (r Run[P], ok bool) {
	m.crumbs.Ascend(Run[P]{0, P(n)}, func(c Run[P]) bool {
		r, ok = c, true
		return false
	})
	return r, ok
}
