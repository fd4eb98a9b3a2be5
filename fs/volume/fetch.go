package volume

import (
	"context"
	"fmt"
	"io"
	"slices"
	"syscall"
	"time"

	"reelfs/layout"
	"reelfs/layout/stripe"
	"reelfs/meta"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// fetch is one read of a file's cold object. It is the same for every method:
// they differ in the order of the legs, and in which go to disk. Volume.mu
// guards it, and its methods release that while they wait.
type fetch struct {
	v      *Volume
	n      *inode
	object meta.Object
	ctx    context.Context
	cancel context.CancelFunc
	method string
	// legs are those still to read, and turn is cold.Store.Get's.
	legs []leg
	turn int64

	// blocks holds what is in memory. It may have limit blocks of direct legs,
	// of which it has held, and drops those before behind.
	blocks              map[int64]*fetched
	limit, held, behind int64
	// near is how many bytes ahead a block may be for a reader to wait for it.
	near    int64
	owner   *source
	waiters int
	usedAt  time.Time

	class  scheduler.Class
	job    *job
	placer *stripe.Placer
	// staging holds the blocks from stagingAt on that are to be written together.
	staging   []*fetched
	stagingAt int64

	err         error
	storeFailed bool
}

type fetched struct {
	block
	direct bool
}

func (v *Volume) newFetch(ctx context.Context, n *inode, method string, legs []leg) *fetch {
	f := &fetch{v: v, n: n, object: n.object(), method: method, legs: legs, blocks: map[int64]*fetched{}, usedAt: time.Now(), class: scheduler.Bulk}
	f.ctx, f.cancel = context.WithCancel(ctx)
	n.pins++
	n.body.fetches = append(n.body.fetches, f)
	return f
}

// start reads in the background, and keeps what is in memory until it has been played.
func (f *fetch) start() {
	v := f.v
	v.calls.Add(1)
	go func() {
		defer v.calls.Done()
		v.mu.Lock()
		defer v.mu.Unlock()
		err := f.run()
		if f.ctx.Err() == nil && err != nil {
			f.err = err
			if f.storeFailed {
				v.tier.failure = fmt.Sprintf("%q: %v", f.n.path(), err)
				v.log.Errorf("cannot read %s", v.tier.failure)
			}
		}
		f.legs = nil
		v.flushed.Broadcast()
		_ = v.await(f.ctx, func() bool { return f.held == 0 }) // or it is cancelled
		f.end()
	}()
}

func (f *fetch) end() {
	f.cancel()
	for index := range f.blocks {
		f.drop(index)
	}
	if f.placer != nil {
		f.placer.Close()
	}
	b := f.n.body
	b.fetches = slices.DeleteFunc(b.fetches, func(other *fetch) bool { return other == f })
	f.v.unpin(f.n)
	f.v.flushed.Broadcast()
}

func (f *fetch) drop(index int64) {
	d := f.blocks[index]
	if delete(f.blocks, index); d.direct {
		f.held--
	}
	f.v.sched.ReturnPages(d.page)
}

// passed notes that the reader has come to a block, which makes room for more.
func (f *fetch) passed(index int64) {
	if f.usedAt = time.Now(); index <= f.behind {
		return
	}
	// A ranged read looks further ahead as the reader goes on.
	if f.method == ranged {
		f.limit = min(f.limit+2*(index-f.behind), f.v.coldPages())
		f.near = f.limit * f.v.block
	}
	f.behind = index
	for i, d := range f.blocks {
		if d.direct && i < index {
			f.drop(i)
		}
	}
	f.v.flushed.Broadcast()
}

// brings reports whether a block will come soon enough to wait for.
func (f *fetch) brings(index int64) bool {
	at := index * f.v.block
	if f.ctx.Err() != nil {
		return false
	}
	var before, direct int64
	for _, l := range f.legs {
		if l.From <= at && at < l.To {
			// It must not be stuck behind blocks that only this reader's going on would free.
			return before+at-l.From <= f.near && (!l.direct || index >= f.behind) && f.heldFrom(index)+direct < f.limit
		}
		if before += l.To - l.From; before > f.near {
			break
		}
		if l.direct && l.From > at {
			direct += layout.Blocks(l.To-l.From, f.v.block)
		}
	}
	return false
}

func (f *fetch) heldFrom(index int64) (n int64) {
	for i, d := range f.blocks {
		if d.direct && i >= index {
			n++
		}
	}
	return n
}

// run reads all the legs. Those that adjoin in the object are one request.
func (f *fetch) run() (err error) {
	for len(f.legs) > 0 && err == nil {
		at, end, count := f.legs[0].at, f.legs[0].at, 0
		for ; count < len(f.legs) && f.legs[count].at == end; count++ {
			end += f.legs[count].To - f.legs[count].From
		}
		var r io.ReadCloser
		f.v.unlocked(func() { r, err = f.v.tier.store.Get(f.ctx, f.v.objectName(f.object), at, end-at, f.turn) })
		if f.storeFailed = err != nil; err != nil {
			break
		}
		for err == nil && len(f.legs) > 0 && f.legs[0].at >= at && f.legs[0].at < end && count > 0 {
			if err = f.next(r); err == nil && f.legs[0].From == f.legs[0].To {
				f.legs, count, err = f.legs[1:], count-1, f.stage()
			}
		}
		f.v.unlocked(func() { _ = r.Close() }) // what was read has been checked
	}
	return err
}

// next reads the next block.
func (f *fetch) next(r io.Reader) error {
	v, l := f.v, f.legs[0]
	index, length := l.From/v.block, min(v.block, l.To-l.From)
	if err := v.await(f.ctx, func() bool { return !l.direct || f.held < f.limit }); err != nil {
		return err
	}
	// Staged blocks must not be held while waiting for the memory that they take.
	page := v.sched.TakePage()
	var err error
	if page == nil {
		if err = f.stage(); err == nil {
			page, err = v.awaitPage(v.sched.TakePage)
		}
		if err != nil {
			return err
		}
	}
	d := &fetched{block{page: page, length: length}, l.direct}
	v.unlocked(func() {
		if _, err = io.ReadFull(r, page.Data[:length]); err == nil {
			d.sum = scheduler.Checksum(page.Data[:length])
		}
	})
	e, wanted := v.evictedAt(f.n.body, index)
	if wanted = wanted && f.object == f.n.object(); err == nil && wanted && (e.Length != length || e.Sums[0] != d.sum) {
		err = errColdDamage(l.From, length)
	}
	if f.storeFailed = err != nil; err != nil || !wanted || l.direct && index < f.behind {
		v.sched.ReturnPages(page)
		d = nil
	}
	if err != nil {
		return err
	}
	f.legs[0].From, f.legs[0].at = l.From+length, l.at+length
	v.tier.failure = ""
	defer v.flushed.Broadcast()
	switch {
	case d == nil:
		return f.stage()
	case l.direct:
		f.blocks[index] = d
		f.held++
		v.tier.direct += length
		return nil
	}
	if len(f.staging) == 0 {
		f.stagingAt = l.From
	}
	f.blocks[index], f.staging = d, append(f.staging, d)
	if int64(len(f.staging)) < v.coldPages() {
		return nil
	}
	return f.stage()
}

// stage writes the waiting blocks to disk, by the path of any write.
func (f *fetch) stage() (err error) {
	v, n, blocks, from := f.v, f.n, f.staging, f.stagingAt
	if f.staging = nil; len(blocks) == 0 {
		return nil
	}
	length := int64(len(blocks)-1)*v.block + blocks[len(blocks)-1].length
	defer func() {
		for i := range blocks {
			f.drop(from/v.block + int64(i))
		}
	}()
	if err := v.makeRoom(int64(len(blocks)) * v.block); err != nil {
		return err
	}
	if v.placeable() < length+2*v.block {
		if v.unlocked(func() { err = v.commit() }); err != nil || v.placeable() < length+2*v.block {
			return fmt.Errorf("cannot stage it: %w", syscall.ENOSPC)
		}
	}
	if f.placer == nil {
		f.placer = v.space.NewPlacer(v.policy(n), false)
	}
	fresh, err := f.placer.Place(from, length, len(f.legs) == 0)
	if err != nil {
		return err
	}
	pages := make([]*scheduler.Page, len(blocks))
	for i, d := range blocks {
		pages[i] = d.page
		clear(d.page.Data[d.length:v.padded(layout.Run{Length: d.length}).Length])
	}
	for i, e := range fresh {
		for at := e.Offset; at < e.Limit(); at += v.block {
			fresh[i].Sums = append(fresh[i].Sums, blocks[(at-from)/v.block].sum)
		}
	}
	v.upkeep.staging++
	v.unlocked(func() { err = v.sched.Do(device.Write, f.class, v.transfers(fresh, pages, from)) })
	v.upkeep.staging--
	defer v.flushed.Broadcast()
	if err != nil {
		return v.fail(fmt.Errorf("cannot write to the disk: %w", err))
	}
	f.land(fresh)
	return nil
}

// land puts staged blocks into the map, except where it has changed meanwhile.
func (f *fetch) land(fresh layout.Extents) {
	v, n := f.v, f.n
	var wanted layout.Extents
	for _, e := range fresh {
		for at := e.Offset; at < e.Limit(); at += v.block {
			b := e.Cut(at, at+v.block, v.block)
			if _, evicted := v.evictedAt(n.body, at/v.block); evicted && f.object == n.object() {
				wanted = append(wanted, b)
			} else {
				v.space.Release(b.Space())
			}
		}
	}
	if wanted = wanted.Join(); len(wanted) == 0 {
		return
	}
	next, old := n.body.extents.With(wanted, v.block)
	v.remap(n, next, wanted, old, nil)
	delete(v.tier.lean, n.ino)
	if v.tier.staged += evicted(old); f.job != nil {
		f.job.advance(evicted(old))
	}
}
