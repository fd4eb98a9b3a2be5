// Package layout decides where a file's bytes lie. Geometry, free space and a
// timeline go in, extents come out, and nothing here does I/O.
package layout

import (
	"cmp"
	"slices"
	"sort"

	"reelfs/layout/geometry"
)

// Sector is the unit of allocation, and the alignment of all I/O.
const Sector = 4096

// DiskID is a disk's place in its volume.
type DiskID int16

// NoDisk marks an extent whose bytes exist, but on none of the volume's disks.
const NoDisk DiskID = -1

// Run is a stretch of one disk.
type Run struct {
	Disk     DiskID
	Physical geometry.Offset
	Length   int64
}

// End returns the offset just past the run.
func (r Run) End() geometry.Offset { return r.Physical.Add(r.Length) }

// Extent maps a stretch of a file to a run.
//
// Files are checksummed and replaced in blocks of one size per volume. Offset
// is a multiple of that size. Length is exact: only an extent's last block can
// be short, and the rest of that block reads as zeros.
type Extent struct {
	Offset int64
	Run
	// By is the policy whose pattern the extent follows.
	By Policy
	// Sums holds the CRC-32C of each block. It is shared, and never written to.
	Sums []uint32
}

// Limit returns the file offset just past the extent.
func (e Extent) Limit() int64 { return e.Offset + e.Length }

// Space returns the whole sectors that the extent occupies.
func (e Extent) Space() Run {
	r := e.Run
	r.Length = RoundUp(r.Length, Sector)
	return r
}

// Cut returns the part of e within [from, to). Both are multiples of block,
// and the range overlaps e.
func (e Extent) Cut(from, to, block int64) Extent {
	from, to = max(from, e.Offset), min(to, e.Limit())
	skip := from - e.Offset
	if e.Sums != nil {
		e.Sums = e.Sums[skip/block : Blocks(to-e.Offset, block)]
	}
	e.Offset, e.Physical, e.Length = from, e.Physical.Add(skip), to-from
	return e
}

// continues reports whether e follows prev both in the file and on the disk.
func (e Extent) continues(prev Extent) bool {
	return e.Offset == prev.Limit() && e.Disk == prev.Disk && e.Physical == prev.End()
}

// Extents is a file's map in file order. Gaps are holes. It is immutable, so
// that readers can keep one without a lock.
type Extents []Extent

// Search returns the index of the first extent that ends after offset.
func (m Extents) Search(offset int64) int {
	return sort.Search(len(m), func(i int) bool { return m[i].Limit() > offset })
}

// Within returns the parts of the map in [from, to), both multiples of block.
func (m Extents) Within(from, to, block int64) Extents {
	var out Extents
	for i := m.Search(from); from < to && i < len(m) && m[i].Offset < to; i++ {
		out = append(out, m[i].Cut(from, to, block))
	}
	return out
}

// Span is a stretch [From, To) of a file.
type Span struct{ From, To int64 }

// Without returns the map less the spans, and the parts that were cut out.
// The spans are in order, apart, and multiples of block.
func (m Extents) Without(spans []Span, block int64) (kept, cut Extents) {
	kept = make(Extents, 0, len(m)+2*len(spans))
	for _, e := range m {
		for e.Length > 0 {
			for len(spans) > 0 && spans[0].To <= e.Offset {
				spans = spans[1:]
			}
			if len(spans) == 0 || spans[0].From >= e.Limit() {
				kept = append(kept, e)
				break
			}
			s := spans[0]
			if e.Offset < s.From {
				kept = append(kept, e.Cut(e.Offset, s.From, block))
			}
			cut = append(cut, e.Cut(s.From, s.To, block))
			if s.To >= e.Limit() {
				break
			}
			e = e.Cut(s.To, RoundUp(e.Limit(), block), block)
		}
	}
	return kept, cut
}

// With returns the map with the blocks of fresh replaced, and the parts that
// gave way.
func (m Extents) With(fresh Extents, block int64) (next, old Extents) {
	spans := make([]Span, len(fresh))
	for i, e := range fresh {
		spans[i] = Span{e.Offset, RoundUp(e.Limit(), block)}
	}
	next, old = m.Without(spans, block)
	next = append(next, fresh...)
	slices.SortFunc(next, ByOffset)
	return next.Join(), old
}

// ByOffset orders extents as in the file.
func ByOffset(a, b Extent) int { return cmp.Compare(a.Offset, b.Offset) }

// maxJoinedSums bounds the checksums that are copied when an extent grows.
const maxJoinedSums = 16384

// Join merges extents that continue one another. It reuses m's memory, so it
// is only for a map that is not yet shared.
func (m Extents) Join() Extents {
	out := m[:0]
	for _, e := range m {
		if n := len(out) - 1; n >= 0 && e.continues(out[n]) && e.By == out[n].By &&
			len(out[n].Sums)+len(e.Sums) <= maxJoinedSums {
			out[n].Length += e.Length
			out[n].Sums = slices.Concat(out[n].Sums, e.Sums)
			continue
		}
		out = append(out, e)
	}
	return out
}

// Footprint returns the space that the map occupies, as few runs in disk order.
func (m Extents) Footprint() []Run {
	runs := make([]Run, 0, len(m))
	for _, e := range m {
		if e.Disk != NoDisk {
			runs = append(runs, e.Space())
		}
	}
	return Coalesce(runs)
}

// Coalesce sorts runs into disk order and merges neighbours. It reorders its argument.
func Coalesce(runs []Run) []Run {
	slices.SortFunc(runs, func(a, b Run) int {
		return cmp.Or(cmp.Compare(a.Disk, b.Disk), cmp.Compare(a.Physical, b.Physical))
	})
	var out []Run
	for _, r := range runs {
		if n := len(out) - 1; n >= 0 && out[n].Disk == r.Disk && out[n].End() == r.Physical {
			out[n].Length += r.Length
			continue
		}
		out = append(out, r)
	}
	return out
}

// Blocks returns how many blocks it takes to hold n bytes.
func Blocks(n, block int64) int64 { return (n + block - 1) / block }

// RoundUp returns the first multiple of unit that is at least n.
func RoundUp(n, unit int64) int64 { return Blocks(n, unit) * unit }
