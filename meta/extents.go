package meta

import (
	"encoding/binary"
	"math"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// PageBlocks is how many blocks of a file one record of extents covers. A
// change to a large file then rewrites only the records that it touches.
const PageBlocks = 2048

// appendRun stores r's position relative to from, the end of the run before.
func appendRun(p []byte, r layout.Run, from geometry.Offset) []byte {
	p = binary.AppendVarint(p, int64(r.Disk))
	p = binary.AppendVarint(p, int64(r.Physical-from))
	return appendSize(p, r.Length)
}

func (d *decoder) run(from geometry.Offset) layout.Run {
	disk := d.int()
	r := layout.Run{Disk: layout.DiskID(disk), Physical: from.Add(d.int()), Length: d.size()}
	d.require(disk >= int64(layout.NoDisk) && disk <= math.MaxInt16 && r.Physical >= 0 && r.End() > r.Physical)
	return r
}

func appendRuns(p []byte, runs []layout.Run) []byte {
	p = appendCount(p, len(runs))
	var from geometry.Offset
	for _, r := range runs {
		p, from = appendRun(p, r, from), r.End()
	}
	return p
}

func (d *decoder) runs() []layout.Run {
	n := d.count(3)
	if n == 0 {
		return nil
	}
	runs := make([]layout.Run, n)
	var from geometry.Offset
	for i := range runs {
		runs[i] = d.run(from)
		from = runs[i].End()
	}
	return runs
}

func encodeExtents(m layout.Extents) []byte {
	var p []byte
	var prev layout.Extent
	for _, e := range m {
		p = appendSize(p, e.Offset-prev.Limit())
		p = appendRun(p, e.Run, prev.End())
		p = appendCount(appendCount(p, int(e.By)), len(e.Sums))
		for _, sum := range e.Sums {
			p = le.AppendUint32(p, sum)
		}
		prev = e
	}
	return p
}

// decodeExtents accepts from one to PageBlocks extents, with at most
// PageBlocks sums among them.
func decodeExtents(p []byte) (layout.Extents, bool) {
	d := decoder{rest: p}
	var m layout.Extents
	var prev layout.Extent
	for room := PageBlocks; d.more(); {
		e := layout.Extent{Offset: d.after(prev.Limit()), Run: d.run(prev.End()), By: layout.Policy(d.uint(math.MaxUint8))}
		sums := d.take(4 * d.count(4))
		room -= len(sums) / 4
		if d.require(room >= 0 && len(m) < PageBlocks && e.Limit() > e.Offset); d.bad {
			break
		}
		if len(sums) > 0 {
			e.Sums = make([]uint32, len(sums)/4)
		}
		for i := range e.Sums {
			e.Sums[i] = le.Uint32(sums[4*i:])
		}
		m, prev = append(m, e), e
	}
	return m, d.done() && len(m) > 0
}
