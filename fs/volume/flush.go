package volume

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/stripe"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// gatherFrom is the dirty size from which a file is being written at length.
const gatherFrom = layout.SmallFile

// outgoing is one file's part of a flush.
type outgoing struct {
	n       *inode
	extents layout.Extents
	// The file's written and settled when the flush has ended.
	written uint64
	settled int64
}

// want asks for all that is now dirty in a file to be written.
func (v *Volume) want(n *inode, closing bool) {
	b := n.body
	b.wanted, b.closing = b.writes, b.closing || closing
}

// writeOut writes all that is now dirty in the files, and waits, releasing mu.
func (v *Volume) writeOut(nodes []*inode, closing bool) error {
	bodies, tickets := make([]*body, len(nodes)), make([]uint64, len(nodes))
	for i, n := range nodes {
		v.want(n, closing)
		bodies[i], tickets[i] = n.body, n.body.writes
	}
	v.flush(nodes...)
	for i, b := range bodies {
		for b.written < tickets[i] && v.failure == nil {
			v.flushed.Wait()
		}
	}
	return v.failure
}

// dirtyFiles returns the files with unwritten blocks that satisfy ok, in the
// order in which they were made, which keeps a folder's small files together.
func (v *Volume) dirtyFiles(ok func(*inode) bool) []*inode {
	var nodes []*inode
	for n := range v.loaded {
		if !n.body.clean() && ok(n) {
			nodes = append(nodes, n)
		}
	}
	slices.SortFunc(nodes, byIno)
	return nodes
}

// relieve frees memory for writers. Closed and small files go first. Long ones
// go by themselves as they reach their share, so they are forced only when
// nothing else is moving.
func (v *Volume) relieve() {
	nodes := v.dirtyFiles(func(n *inode) bool { return n.pins == 0 })
	if len(nodes) == 0 && v.ledger.flushes == 0 {
		nodes = v.dirtyFiles(func(*inode) bool { return true })
	}
	for _, n := range nodes {
		v.want(n, n.pins == 0)
	}
	v.flush(nodes...)
}

// flush starts writing what is ripe in the files. A file has one flush in
// flight at most, and gathers the next meanwhile.
func (v *Volume) flush(nodes ...*inode) { v.flushAs(scheduler.Bulk, nodes) }

func (v *Volume) flushAs(class scheduler.Class, nodes []*inode) {
	var files []outgoing
	var transfers []scheduler.Transfer
	for _, n := range nodes {
		if v.failure != nil {
			break
		}
		b := n.body
		if b == nil || len(b.flushing) > 0 {
			continue
		}
		if v.noteIfClean(n) {
			continue
		}
		indexes := v.ripe(n)
		if len(indexes) == 0 {
			continue
		}
		out, err := v.place(n, indexes)
		if err != nil {
			_ = v.fail(fmt.Errorf("cannot place %q: %w", n.path(), err)) // waiters find it in v.failure
			break
		}
		files = append(files, out)
		transfers = v.seal(out, transfers)
		n.pins++
	}
	if len(files) > 0 {
		v.ledger.flushes++
		// The callback may come on a goroutine that holds mu.
		v.sched.Submit(device.Write, class, transfers, func(err error) { go v.landed(files, err) })
	}
}

// noteIfClean settles a file that has nothing left to write.
func (v *Volume) noteIfClean(n *inode) bool {
	b := n.body
	if !b.clean() {
		return false
	}
	if b.settled != n.Size {
		b.settled = n.Size
		v.changes.inode(n)
	}
	if b.closing {
		b.closePlacer()
	}
	b.written, b.closing = b.writes, false
	v.setGathering(b, false)
	v.flushed.Broadcast()
	return true
}

func (v *Volume) setGathering(b *body, on bool) {
	if b.gathering {
		v.ledger.gathering--
	}
	if b.gathering = on; on {
		v.ledger.gathering++
	}
}

// ripe returns the blocks to write now, in order: all if that is wanted, else
// whole cycles of the pattern, else, once the file has its share of memory,
// all but the block being filled.
func (v *Volume) ripe(n *inode) []int64 {
	b := n.body
	count := int64(len(b.dirty))
	if b.wanted <= b.written {
		if count*v.block < gatherFrom {
			return nil
		}
		v.setGathering(b, true)
		share := max(v.sched.AcceptLimit()/int64(2*v.ledger.gathering)/v.block, 1)
		if count--; count < share {
			count = v.placer(n).Batch(count*v.block) / v.block
		} else if whole := v.placer(n).Batch(share*v.block) / v.block; whole > 0 {
			count = whole
		}
	}
	if count == 0 {
		return nil
	}
	return slices.Sorted(maps.Keys(b.dirty))[:count]
}

func (v *Volume) placer(n *inode) *stripe.Placer {
	if n.body.placer == nil {
		n.Layout = cmp.Or(n.Layout, v.defaultPolicy())
		// A movie that is declared popular lands in the rim band while that has room.
		if size, _ := v.space.HotBandSize(); size > 0 && len(n.body.extents) == 0 && n.popularity(time.Now()) > 0 {
			n.Hot = true
		}
		n.body.placer = v.space.NewPlacer(v.policy(n), n.Hot)
	}
	return n.body.placer
}

// place finds space for dirty blocks, and moves them to flushing.
func (v *Volume) place(n *inode, indexes []int64) (outgoing, error) {
	b := n.body
	all := len(indexes) == len(b.dirty)
	closing := all && b.closing
	out := outgoing{n: n, written: b.writes, settled: n.Size}
	for rest := indexes; len(rest) > 0; {
		// Only a stretch's last block may be short.
		count := 1
		for ; count < len(rest) && rest[count] == rest[count-1]+1; count++ {
			b.dirty[rest[count-1]].extend(v.block)
		}
		offset := rest[0] * v.block
		length := int64(count-1)*v.block + b.dirty[rest[count-1]].length
		rest = rest[count:]
		extents, err := v.placeStretch(n, offset, length, closing && len(rest) == 0)
		if err != nil {
			v.space.ReleaseAll(out.extents)
			return out, err
		}
		out.extents = append(out.extents, extents...)
	}

	b.flushing = make(map[int64]*block, len(indexes))
	for _, index := range indexes {
		b.flushing[index] = b.dirty[index]
		delete(b.dirty, index)
	}
	v.ledger.unwritten -= int64(len(indexes))
	if closing {
		b.closing = false
		b.closePlacer()
	}
	if !all {
		out.written, b.dirtySince = b.written, time.Now()
		for index, d := range b.dirty {
			out.settled = min(out.settled, index*v.block)
			if d.since.Before(b.dirtySince) {
				b.dirtySince = d.since
			}
		}
	}
	return out, nil
}

func (v *Volume) placeStretch(n *inode, offset, length int64, last bool) (layout.Extents, error) {
	if n.Size < layout.SmallFile {
		return v.space.Pack(offset, length)
	}
	// A tail that will grow is written again, so it must not use up the pattern.
	var tail int64
	if !last && offset+length >= n.Size {
		tail = length % v.block
	}
	extents, err := v.placer(n).Place(offset, length-tail, last)
	if err != nil || tail == 0 {
		return extents, err
	}
	packed, err := v.space.Pack(offset+length-tail, tail)
	if err != nil {
		v.space.ReleaseAll(extents)
	}
	return append(extents, packed...), err
}

// padded returns the space of a run, in which each data disk has whole sectors.
func (v *Volume) padded(r layout.Run) layout.Run {
	r.Length = layout.RoundUp(r.Length, v.array.Width()*layout.Sector)
	return r
}

// extend fills a block with zeros up to length.
func (d *block) extend(length int64) {
	if d.length < length {
		clear(d.page.Data[d.length:length])
		d.length, d.summed = length, false
	}
}

// seal gives the extents their checksums, and appends their transfers.
func (v *Volume) seal(out outgoing, transfers []scheduler.Transfer) []scheduler.Transfer {
	now := time.Now()
	for i := range out.extents {
		e := &out.extents[i]
		t := scheduler.Transfer{Run: v.padded(e.Run)}
		for at := e.Offset; at < e.Limit(); at += v.block {
			d := out.n.body.flushing[at/v.block]
			if !d.summed {
				d.sum = scheduler.Checksum(d.page.Data[:d.length])
			}
			padded := d.page.Data[:v.padded(layout.Run{Length: d.length}).Length]
			clear(padded[d.length:])
			e.Sums, t.Buffers = append(e.Sums, d.sum), append(t.Buffers, padded)
			t.Waited = max(t.Waited, now.Sub(d.since), 1)
		}
		transfers = append(transfers, t)
	}
	return transfers
}

// landed puts written blocks into their files' maps. If the write failed they
// stay in memory, where they can still be read.
func (v *Volume) landed(files []outgoing, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	defer v.flushed.Broadcast()
	v.ledger.flushes--
	if err != nil {
		_ = v.fail(fmt.Errorf("cannot write to the disk: %w", err)) // waiters find it in v.failure
		return
	}
	var pages []*scheduler.Page
	var again []*inode
	now, late := time.Now(), false
	for _, out := range files {
		n, b := out.n, out.n.body
		next, old := b.extents.With(out.extents, v.block)
		v.remap(n, next, out.extents, old, spansOf(out.extents, v.block))
		for _, d := range b.flushing {
			pages, late = append(pages, d.page), late || now.Sub(d.since) > hurryAfter
		}
		b.flushing, b.written, b.settled = nil, max(b.written, out.written), max(b.settled, out.settled)
		v.unpin(n)
		again = append(again, n)
	}
	v.sched.ReturnPages(pages...)
	v.flush(again...)
	if late {
		select {
		case v.hurry <- struct{}{}:
		default:
		}
	}
}
