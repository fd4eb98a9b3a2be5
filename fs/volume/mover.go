package volume

import (
	"context"
	"fmt"
	"syscall"

	"reelfs/layout"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// mover moves a pinned file's data piece by piece. Each piece takes the path of
// any write: to free space, then into the map, and its old space is freed by
// the next commit. So it can stop or be killed anywhere, and needs little room.
//
// Its methods are called with mu held, and release it while they wait.
type mover struct {
	v     *Volume
	ctx   context.Context
	n     *inode
	edits uint64 // of the contents being moved
	class scheduler.Class
	job   *job
	// batch, if set, says how much of n bytes is best placed at once.
	batch func(n int64) int64
	moved int64
	// verbatim moves damaged blocks too, with the checksums that they fail.
	verbatim bool
	// disk is the one whose rounds NCTT is placing.
	disk int
	// tried counts the moves of each round, by its offset.
	tried map[int64]int
}

// placeFunc finds new space for a stretch, of which rest bytes remain in all.
// It may leave parts out, which then stay where they are.
type placeFunc func(offset, length, rest int64) (layout.Extents, error)

func (m *mover) check() error {
	switch {
	case m.ctx.Err() != nil:
		return m.ctx.Err()
	case m.n.body.edits != m.edits || !m.n.named():
		return errEdited
	}
	return m.v.writable()
}

// settle makes the space that earlier pieces left usable.
func (m *mover) settle() (err error) {
	if m.v.ledger.freeing > 0 {
		m.v.unlocked(func() { err = m.v.commit() })
	}
	if err != nil {
		return err
	}
	return m.check()
}

// move moves parts of the file, which are in file order.
func (m *mover) move(parts layout.Extents, place placeFunc) error {
	for len(parts) > 0 {
		from, to := parts[0].Offset, parts[0].Limit()
		for parts = parts[1:]; len(parts) > 0 && parts[0].Offset == to; parts = parts[1:] {
			to = parts[0].Limit()
		}
		for from < to {
			n, err := m.piece(from, to, place)
			if err != nil {
				return err
			}
			from += n
		}
	}
	return nil
}

// room returns how much may be moved at once, leaving writers their space.
func (m *mover) room() (int64, error) {
	v := m.v
	spare := func() int64 { return (v.placeable() - v.headroom()/4) / 2 / v.block * v.block }
	want := max(v.sched.WriteLimit()/3/v.block, 1) * v.block
	if spare() < want {
		if err := m.settle(); err != nil {
			return 0, err
		}
	}
	if spare() < v.block {
		return 0, fmt.Errorf("%w: delete something to make room for the move", syscall.ENOSPC)
	}
	return min(want, spare()), m.check()
}

// piece moves the beginning of [from, to), and returns how much it dealt with.
func (m *mover) piece(from, to int64, place placeFunc) (int64, error) {
	v := m.v
	length, err := m.room()
	if err != nil {
		return 0, err
	}
	if length < to-from && m.batch != nil {
		if whole := m.batch(length); whole > 0 {
			length = whole
		}
	}
	pages, err := v.takePages(layout.Blocks(min(length, to-from), v.block))
	defer func() { v.sched.ReturnPages(pages...) }()
	if err == nil {
		err = m.check()
	}
	if err != nil {
		return 0, err
	}
	length = min(int64(len(pages))*v.block, to-from)
	fresh, err := place(from, length, to-from)
	if err != nil {
		return 0, err
	}
	// Until the old space is freed, the new is not a loss to df.
	taken := totalLength(fresh.Footprint())
	v.ledger.freeing += taken
	err = m.copy(fresh, pages, from)
	v.ledger.freeing -= taken
	if err != nil {
		v.space.ReleaseAll(fresh)
		return 0, err
	}
	if len(fresh) > 0 {
		next, old := m.n.body.extents.With(fresh, v.block)
		v.remap(m.n, next, fresh, old, nil)
		m.moved += taken
		m.job.advance(taken)
	}
	return length, nil
}

// takePages returns up to n pages, waiting only for the first.
func (v *Volume) takePages(n int64) ([]*scheduler.Page, error) {
	// Checks that overlap must not hold freed space for ever.
	for len(v.held.freed) > 0 {
		v.flushed.Wait()
	}
	page, err := v.awaitPage(v.sched.TakePage)
	var pages []*scheduler.Page
	for page != nil {
		if pages = append(pages, page); int64(len(pages)) == n {
			break
		}
		page = v.sched.TakePage()
	}
	return pages, err
}

// copy fills fresh with the file's present bytes, and gives it their checksums.
func (m *mover) copy(fresh layout.Extents, pages []*scheduler.Page, base int64) (err error) {
	v := m.v
	before := m.n.body.extents
	var sources layout.Extents
	for i := range fresh {
		for _, e := range before.Within(fresh[i].Offset, layout.RoundUp(fresh[i].Limit(), v.block), v.block) {
			sources, fresh[i].Sums = append(sources, e), append(fresh[i].Sums, e.Sums...)
		}
	}
	if bad := v.unreadable(sources, pages, base, m.class, false); len(bad) > 0 && !m.verbatim {
		err = fmt.Errorf("bytes %d to %d are damaged", bad[0].From, bad[0].To)
	}
	v.unlocked(func() {
		if err != nil {
			return
		}
		if err = v.sched.Do(device.Write, m.class, v.transfers(fresh, pages, base)); err != nil {
			v.mu.Lock()
			defer v.mu.Unlock()
			err = v.fail(fmt.Errorf("cannot write to the disk: %w", err))
		}
	})
	// If the file changed, its old space may have been reused, and an error means nothing.
	if changed := m.check(); changed != nil {
		return changed
	}
	// Maps are immutable, so this proves that no newer bytes would be replaced.
	if now := m.n.body.extents; len(now) != len(before) || len(now) > 0 && &now[0] != &before[0] {
		return errEdited
	}
	return err
}

// transfers pairs extents with the pages that hold the file from base on.
func (v *Volume) transfers(m layout.Extents, pages []*scheduler.Page, base int64) []scheduler.Transfer {
	out := make([]scheduler.Transfer, len(m))
	for i, e := range m {
		out[i].Run = v.padded(e.Run)
		for at := e.Offset; at < e.Limit(); at += v.block {
			length := v.padded(layout.Run{Length: min(v.block, e.Limit()-at)}).Length
			out[i].Buffers = append(out[i].Buffers, pages[(at-base)/v.block].Data[:length])
		}
	}
	return out
}
