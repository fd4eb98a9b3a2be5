package media

import (
	"iter"
	"math/bits"
)

type elementID int64

// element is an EBML element. One of unknown size ends with its parent at the
// latest.
type element struct {
	id               elementID
	start, body, end int64
	unknownSize      bool
}

// vint reads a number of variable width, without its marker bit.
func (s *source) vint(off int64) (value, width int64) {
	width = int64(bits.LeadingZeros8(s.bytes(off, 1)[0])) + 1
	if width > 8 {
		s.damagedAt(off, "an element is unreadable")
		return 0, 1
	}
	return s.uint(off, width) & (1<<(7*width) - 1), width
}

// element reads the header at off, inside a parent that ends at limit.
func (s *source) element(off, limit int64) element {
	id, idWidth := s.vint(off)
	size, sizeWidth := s.vint(off + idWidth)
	e := element{id: elementID(id | 1<<(7*idWidth)), start: off, body: off + idWidth + sizeWidth, end: limit}
	e.unknownSize = size == 1<<(7*sizeWidth)-1
	if !e.unknownSize && s.holds(e.body, size) {
		e.end = e.body + size
	}
	mayBeUnknown := e.id == idSegment || e.id == idCluster
	if idWidth > 4 || e.body > limit || e.end > limit || e.unknownSize && !mayBeUnknown {
		s.damagedAt(off, "an element has a wrong size")
	}
	return e
}

func (s *source) children(parent element) iter.Seq[element] {
	return func(yield func(element) bool) {
		for at := parent.body; at < parent.end && s.more(); {
			e := s.element(at, parent.end)
			if s.err != nil || !yield(e) {
				return
			}
			at = e.end
		}
	}
}

// number returns the value of the first child with an ID, or otherwise.
func (s *source) number(parent element, id elementID, otherwise int64) int64 {
	for e := range s.children(parent) {
		if e.id == id {
			return s.value(e)
		}
	}
	return otherwise
}

func (s *source) value(e element) int64 {
	if e.end-e.body > 8 {
		s.damagedAt(e.start, "a number is too long")
		return 0
	}
	return s.uint(e.body, e.end-e.body)
}
