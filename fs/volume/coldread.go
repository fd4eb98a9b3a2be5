package volume

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/twist"
	"reelfs/meta"
	"reelfs/scheduler"
)

const (
	// fetchIdle is how long a read of the store outlives its reader's interest.
	fetchIdle  = 10 * time.Second
	reopenTime = 3 * time.Second
	// nearTime is how long a reader waits for a fetch to reach its block, before it asks for the block itself.
	nearTime = 4 * time.Second
)

// coldCopy is a loaded file's object.
type coldCopy struct {
	meta.Cold
	// at holds each unit's offset in the object.
	at []int64
	// stale says that the next commit must write it.
	stale bool
}

func newColdCopy(c meta.Cold) coldCopy {
	out, at := coldCopy{Cold: c, at: make([]int64, len(c.Units))}, c.Header
	for _, i := range c.Order {
		out.at[i], at = at, at+c.Units[i].To-c.Units[i].From
	}
	return out
}

func (b *body) setCold(c meta.Cold) {
	b.cold = newColdCopy(c)
	b.cold.stale = true
}

// unitAt returns the number of the unit that holds an evicted byte.
func (c *coldCopy) unitAt(offset int64) int {
	return sort.Search(len(c.Units), func(i int) bool { return c.Units[i].To > offset })
}

// leg is a stretch of the file to fetch, from one place in the object.
type leg struct {
	layout.Span
	at int64
	// direct legs are played from memory, and the others are staged to disk.
	direct bool
}

// missing returns the evicted parts of some units, in that order.
func (c *coldCopy) missing(m layout.Extents, units []int, block int64) (legs []leg) {
	for _, i := range units {
		u := c.Units[i]
		for _, e := range m.Within(u.From, layout.RoundUp(u.To, block), block) {
			if e.Disk == layout.NoDisk {
				legs = append(legs, leg{Span: layout.Span{From: e.Offset, To: e.Limit()}, at: c.at[i] + e.Offset - u.From})
			}
		}
	}
	return legs
}

// evictedAt returns a block if it is on no disk.
func (v *Volume) evictedAt(b *body, index int64) (layout.Extent, bool) {
	at := index * v.block
	if i := b.extents.Search(at); i < len(b.extents) && b.extents[i].Offset <= at && b.extents[i].Disk == layout.NoDisk {
		return b.extents[i].Cut(at, at+v.block, v.block), true
	}
	return layout.Extent{}, false
}

// source is one reader's way to a file's bytes.
type source struct {
	*scheduler.Reader
	// It has read run bytes in a row, up to next.
	next, run int64
	// woke says that it has had its turn to start the store.
	woke bool
}

// closeSource ends a reader. Its fetches wait a moment for the next, as media
// servers reopen a file between ranges.
func (v *Volume) closeSource(n *inode, src *source) {
	src.Close()
	for _, f := range n.body.fetches {
		if f.owner == src {
			f.owner, f.usedAt = nil, time.Now().Add(reopenTime-fetchIdle)
		}
	}
}

// coldPages returns the pages that one transfer to or from the store may hold.
func (v *Volume) coldPages() int64 { return max(v.sched.WriteLimit()/4/v.block, 2) }

// noteRead follows a reader through a cold movie. Once it has played much of
// the head, the store is started on the rest by the best method for its rate.
func (v *Volume) noteRead(n *inode, src *source, offset, length int64) {
	if src.run += length; max(offset-src.next, src.next-offset) > 2*length {
		src.run = length
	}
	src.next = offset + length
	b := n.body
	for _, f := range b.fetches {
		if f.owner == src {
			f.passed(offset / v.block)
		}
	}
	if src.woke || v.tier.store == nil || v.writable() != nil {
		return
	}
	if wake := b.cold.Wake; offset > wake || src.next < wake || src.run < wake/8 {
		return
	}
	// A second viewer reads by ranges: the store can follow one order only.
	if src.woke = true; slices.ContainsFunc(b.fetches, func(f *fetch) bool { return f.method != ranged }) {
		return
	}
	v.startPlay(n, src)
}

func (v *Volume) startPlay(n *inode, src *source) {
	c, extents := n.body.cold, n.body.extents
	drive := v.tier.store.Health().Drive
	drive.Rate = cmp.Or(drive.Rate, geometry.Rate(c.Rate))
	resident := make([]bool, len(c.Units))
	for i := range resident {
		resident[i] = len(c.missing(extents, []int{i}, v.block)) == 0
	}
	plan, ok := twist.Choose(twistUnits(c.Cold), c.Order, resident, drive, 2*v.coldPages()*v.block)
	if !ok {
		return
	}
	f := v.newFetch(v.life, n, string(plan.Method), nil)
	for _, i := range plan.Fetch {
		for _, l := range c.missing(extents, []int{i}, v.block) {
			l.direct = plan.Direct[i]
			f.legs = append(f.legs, l)
		}
	}
	f.owner, f.turn, f.near = src, plan.Turn, drive.Rate.Bytes(nearTime)
	// A little more than the plan needs evens out a store that runs unevenly.
	f.limit = min(2*v.coldPages(), layout.Blocks(plan.Memory+n.timeline().Rate().Bytes(2*time.Second), v.block)+2)
	f.start()
}

const ranged = "ranged"

// startRanged reads on from a block in the order of the file, into memory only.
func (v *Volume) startRanged(n *inode, src *source, index int64) *fetch {
	// What the reader was waiting for no longer leads where it is going.
	for _, f := range slices.Clone(n.body.fetches) {
		if f.owner == src && f.waiters == 0 {
			f.cancel()
		}
	}
	c, from := &n.body.cold, index*v.block
	var units []int
	for i := c.unitAt(from); i < len(c.Units); i++ {
		units = append(units, i)
	}
	f := v.newFetch(v.life, n, ranged, c.missing(n.body.extents.Within(from, maxFileSize/v.block*v.block, v.block), units, v.block))
	for i := range f.legs {
		f.legs[i].direct = true
	}
	f.owner, f.limit, f.near, f.behind = src, 2, 4*v.block, index
	f.start()
	return f
}

// readCold copies from an evicted block, and reports false if it has come to
// the disk meanwhile. It releases mu while it waits.
func (v *Volume) readCold(n *inode, src *source, p []byte, offset int64) (bool, error) {
	b, index := n.body, offset/v.block
	if v.tier.store == nil {
		return false, errNoStore
	}
	for {
		if _, evicted := v.evictedAt(b, index); !evicted || b.unwritten(index) != nil {
			return false, nil
		}
		for _, f := range b.fetches {
			if d := f.blocks[index]; d != nil {
				clear(p[copy(p, d.page.Data[min(offset%v.block, d.length):d.length]):])
				if f.usedAt = time.Now(); f.owner == src || f.owner == nil {
					f.passed(index)
				}
				return true, nil
			}
		}
		i := slices.IndexFunc(b.fetches, func(f *fetch) bool { return (f.owner == src || f.owner == nil && f.job == nil) && f.brings(index) })
		switch {
		case v.closed:
			return false, errors.New("the volume is being unmounted")
		case i < 0 && !v.startRanged(n, src, index).brings(index):
			return false, errors.New("the cold copy does not hold this part of the file")
		case i < 0:
			continue
		}
		f := b.fetches[i]
		f.owner = src
		f.waiters++
		f.passed(index)
		v.flushed.Wait()
		f.waiters--
		// A sequential read that fails leaves a ranged one to try, and so does a full volume.
		if f.err != nil && (f.method == ranged || f.storeFailed) {
			return false, fmt.Errorf("cannot read it from the cold store: %s", f.err.Error())
		}
	}
}

// endIdleFetches stops reading for viewers who have paused or left.
func (v *Volume) endIdleFetches() {
	for n := range v.loaded {
		for _, f := range n.body.fetches {
			if f.job == nil && f.waiters == 0 && time.Since(f.usedAt) > fetchIdle {
				f.cancel()
			}
		}
	}
}
