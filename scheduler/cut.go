package scheduler

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// gatherReach is how many extents ahead a visit looks for its neighbours on the disk.
const gatherReach = 96

// stop is what one seek fetches: a run of the disk, and the stretch of the
// file that its blocks come from.
type stop struct {
	layout.Run
	span     layout.Span
	transfer time.Duration
	pages    int64
}

// missing returns the resident parts of [from, to) that the stream does not hold.
func (st *stream) missing(from, to int64) layout.Extents {
	size := st.s.cfg.Block
	var held []layout.Span
	for _, c := range st.held {
		if n := len(held) - 1; n >= 0 && held[n].To == c.block*size {
			held[n].To += size
		} else {
			held = append(held, layout.Span{From: c.block * size, To: (c.block + 1) * size})
		}
	}
	parts, _ := st.file.extents.Within(from, to, size).Without(held, size)
	return slices.DeleteFunc(parts, func(e layout.Extent) bool { return e.Disk == layout.NoDisk })
}

// cut divides parts of a file into stops, in the order in which they are
// needed at this rate. target gives the transfer time to aim for at an offset.
// Long extents are split. Short ones take along later extents that adjoin them
// on the disk, such as the next slices of the same lane. This is where a
// layout's real cost comes from.
func (s *Scheduler) cut(parts layout.Extents, rate geometry.Rate, target func(offset int64) time.Duration) iter.Seq[stop] {
	size := s.cfg.Block
	single := func(e layout.Extent) stop {
		run := s.padded(e)
		return stop{
			Run: run, span: layout.Span{From: e.Offset, To: layout.RoundUp(e.Limit(), size)},
			transfer: s.disks[e.Disk].Geometry.Transfer(run.Physical, run.Length), pages: layout.Blocks(e.Length, size),
		}
	}
	return func(yield func(stop) bool) {
		taken := make([]bool, len(parts))
		for i, e := range parts {
			if taken[i] {
				continue
			}
			st, aim := single(e), target(e.Offset)
			for st.transfer >= s.tuning.splitAt(aim, rate) && st.pages > 1 {
				pieces := max((st.transfer+aim/2)/aim, st.transfer/s.tuning.splitAt(aim, rate)+1)
				at := e.Offset + max(st.pages/int64(pieces), 1)*size
				if !yield(single(e.Cut(e.Offset, at, size))) {
					return
				}
				e = e.Cut(at, st.span.To, size)
				st, aim = single(e), target(at)
			}
			reach := s.tuning.mean.Bytes(aim) * 5 / 2
			for j := i + 1; j < min(len(parts), i+gatherReach) && parts[j].Offset < e.Offset+reach; j++ {
				run := s.padded(parts[j])
				if taken[j] || run.Disk != st.Disk || run.Physical != st.End() && run.End() != st.Physical {
					continue
				}
				more := single(parts[j])
				if st.transfer+more.transfer > aim*5/4 {
					break
				}
				taken[j] = true
				st.Physical, st.Length = min(st.Physical, run.Physical), st.Length+run.Length
				st.span.To, st.transfer, st.pages = more.span.To, st.transfer+more.transfer, st.pages+more.pages
			}
			if !yield(st) {
				return
			}
		}
	}
}

// blocks lists the blocks of a stop in the order in which the head passes them.
func (f *File) blocks(st stop) []int64 {
	size := f.s.cfg.Block
	parts := slices.DeleteFunc(f.extents.Within(st.span.From, st.span.To, size), func(e layout.Extent) bool {
		return e.Disk != st.Disk || e.End() <= st.Physical || e.Physical >= st.End()
	})
	slices.SortFunc(parts, func(a, b layout.Extent) int { return cmp.Compare(a.Physical, b.Physical) })
	blocks := make([]int64, 0, st.pages)
	for _, e := range parts {
		for at := int64(0); at < e.Length; at += size {
			if where := e.Physical.Add(at); where >= st.Physical && where < st.End() {
				blocks = append(blocks, (e.Offset+at)/size)
			}
		}
	}
	return blocks
}
