package volume

import (
	"slices"
	"sort"
	"syscall"

	"golang.org/x/sys/unix"

	"reelfs/layout"
)

// maxPreallocSpans keeps an inode's record small.
const maxPreallocSpans = 4096

// Allocate is fallocate. It promises space but places nothing: where blocks
// belong depends on the order in which they are written.
func (h *Handle) Allocate(offset, length int64, mode uint32) error {
	v, n := h.v, h.n
	op := mode &^ unix.FALLOC_FL_KEEP_SIZE
	switch {
	case op != 0 && op != unix.FALLOC_FL_ZERO_RANGE && mode != unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE:
		return syscall.EOPNOTSUPP
	case offset < 0 || length <= 0:
		return syscall.EINVAL
	case offset > maxFileSize-length:
		return syscall.EFBIG
	}
	end := offset + length
	return h.change(func() error {
		if op == unix.FALLOC_FL_PUNCH_HOLE {
			return v.punch(n, offset, end)
		}
		spans := union(append(slices.Clone(n.Prealloc), layout.Span{From: offset / v.block * v.block, To: layout.RoundUp(end, v.block)}))
		if len(spans) > maxPreallocSpans {
			return syscall.ENOSPC
		}
		more := uncovered(spans, v.mapped(n.body)) - n.body.reserved
		if err := v.makeRoom(more + more/mapShare); err != nil {
			return err
		}
		v.setPreallocated(n, spans)
		v.touch(n)
		if op == unix.FALLOC_FL_ZERO_RANGE {
			if err := v.punch(n, offset, end); err != nil {
				return err
			}
			v.setPreallocated(n, spans)
		}
		if mode&unix.FALLOC_FL_KEEP_SIZE == 0 && end > n.Size {
			return v.resize(n, end)
		}
		return nil
	})
}

func (v *Volume) preallocated(n *inode, index int64) bool {
	at := index * v.block
	i := sort.Search(len(n.Prealloc), func(i int) bool { return n.Prealloc[i].To > at })
	return i < len(n.Prealloc) && n.Prealloc[i].From <= at
}

func (v *Volume) setPreallocated(n *inode, spans []layout.Span) {
	if len(spans)+len(n.Prealloc) == 0 {
		return
	}
	// Holes punched past the limit give up the promise at the far end.
	n.Prealloc = spans[:min(len(spans), maxPreallocSpans)]
	v.reserve(n.body, uncovered(n.Prealloc, v.mapped(n.body))-n.body.reserved)
	v.changes.inode(n)
}

func (v *Volume) reserve(b *body, n int64) {
	b.reserved += n
	v.ledger.preallocated += n
}
