package volume

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/twist"
	"reelfs/meta"
	"reelfs/scheduler"
)

const (
	// headBytes stay on disk at eviction, of which a scan reads less than the
	// three quarters that wake the store. So do tailBytes
	// before the index at the end, where ffprobe looks for the last time stamp.
	headBytes = 8 << 20
	tailBytes = 1 << 20
	// maxUnits is how many units a long movie is cut into.
	maxUnits = 20_000
)

// Archive copies the movies at or below the inodes to the cold store, and verifies them there.
func (v *Volume) Archive(ctx context.Context, inos []Ino, report func(Progress)) ([]Outcome, error) {
	return v.tierAll(ctx, "archive", inos, report, (*mover).archive)
}

// Evict archives movies if need be, and frees all but their heads and indexes.
func (v *Volume) Evict(ctx context.Context, inos []Ino, report func(Progress)) ([]Outcome, error) {
	return v.tierAll(ctx, "evict", inos, report, (*mover).evict)
}

// Restore brings movies back to disk whole. Their cold copies stay.
func (v *Volume) Restore(ctx context.Context, inos []Ino, report func(Progress)) ([]Outcome, error) {
	return v.tierAll(ctx, "restore", inos, report, (*mover).restore)
}

func (v *Volume) tierAll(ctx context.Context, task string, inos []Ino, report func(Progress), do func(*mover) error) ([]Outcome, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	ctx, done, err := v.beginChange(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	if v.tier.store == nil {
		return nil, errNoStore
	}
	files, err := v.filesBelow(inos)
	if err != nil {
		return nil, err
	}
	small := func(n *inode) bool { return n.Size < layout.SmallFile && n.Evicted == 0 }
	files = slices.DeleteFunc(files, func(n *inode) bool { return small(n) && !slices.Contains(inos, n.ino) })
	outcomes := v.forEach(ctx, task, files, report, func(n *inode, j *job) (string, error) {
		if small(n) {
			return "files under " + humanBytes(layout.SmallFile) + " always stay on disk", nil
		}
		return "", v.tiering(ctx, n, scheduler.Bulk, j, do)
	})
	return outcomes, ctx.Err()
}

// tiering does one thing to a pinned movie, while nothing else of the kind is, and commits it.
func (v *Volume) tiering(ctx context.Context, n *inode, class scheduler.Class, j *job, do func(*mover) error) (err error) {
	b := n.body
	if err := v.await(ctx, func() bool { return !b.tiering }); err != nil {
		return err
	}
	b.tiering = true
	defer func() {
		b.tiering = false
		v.flushed.Broadcast()
	}()
	if err := v.writeOut([]*inode{n}, b.writers == 0); err != nil {
		return err
	}
	if !b.clean() {
		return errEdited
	}
	if err = do(&mover{v: v, ctx: ctx, n: n, edits: b.edits, class: class, job: j}); err == nil {
		v.unlocked(func() { err = v.commit() })
	}
	return err
}

// await waits, releasing mu, until ready holds after a broadcast of v.flushed.
func (v *Volume) await(ctx context.Context, ready func() bool) error {
	defer context.AfterFunc(ctx, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.flushed.Broadcast()
	})()
	for ctx.Err() == nil && !ready() {
		v.flushed.Wait()
	}
	return ctx.Err()
}

func (m *mover) archive() (err error) {
	v, n := m.v, m.n
	if n.Archived {
		return nil
	}
	if err := m.restore(); err != nil {
		return err
	}
	if err := v.index(m.ctx, n, m.class); err != nil {
		return err
	}
	var drive twist.Drive
	if v.unlocked(func() { drive, err = v.tier.store.Drive(m.ctx) }); err != nil {
		return err
	}
	record, err := m.arrange(drive)
	if err != nil {
		return err
	}
	o := meta.Object{Ino: n.ino, ID: rand.Uint64() | 1}
	v.retire(o)
	v.tier.uploading[o] = struct{}{}
	defer delete(v.tier.uploading, o)
	if v.unlocked(func() { err = v.commit() }); err != nil {
		return err
	}
	if record.Header, err = m.upload(o, record); err != nil {
		return err
	}
	if err := m.verify(o, record); err != nil {
		return err
	}
	v.retire(n.object())
	v.unretire(o)
	n.Object, n.Archived = o.ID, true
	n.body.setCold(record)
	v.changes.inode(n)
	v.changes.bytes += 16 * int64(len(record.Units))
	return nil
}

// arrange cuts the file into units of about a second, and orders them for the store.
func (m *mover) arrange(drive twist.Drive) (meta.Cold, error) {
	v, n := m.v, m.n
	line := n.timeline()
	if !line.Known() {
		line = layout.Constant(20 * geometry.Mbps)
	}
	// A container's index is before its first packet, or after its last.
	head, tail := min(headBytes, n.Size/4), n.Size-tailBytes
	if due := n.body.index.Due; len(due) > 0 && unplayable(n.body.index) == "" {
		head, tail = head+due[0], due[len(due)-1]-tailBytes
	}
	record := meta.Cold{Wake: head - min(headBytes, n.Size/4)/4, Rate: int64(drive.Rate)}
	var resident []bool
	for _, round := range line.Rounds(n.Size, max(time.Second, line.Due(n.Size)/maxUnits), v.block) {
		for i, e := range n.body.extents.Within(round.From, round.To, v.block) {
			if last := len(record.Units) - 1; i > 0 && record.Units[last].To == e.Offset {
				record.Units[last].To = e.Limit()
			} else {
				record.Units = append(record.Units, meta.ColdUnit{Span: layout.Span{From: e.Offset, To: e.Limit()}, Due: max(line.Due(e.Offset)-line.Due(record.Wake), 0)})
			}
		}
	}
	if len(record.Units) > meta.MaxColdUnits {
		return record, fmt.Errorf("it has over %d holes: fill them with cp --sparse=never first", meta.MaxColdUnits-maxUnits)
	}
	for _, u := range record.Units {
		resident = append(resident, u.From < head || u.To > tail)
	}
	arrangement := twist.Arrange(twistUnits(record), resident, drive)
	record.Order = arrangement.Order
	for i, keep := range arrangement.Keep {
		record.Units[i].Keep = keep
	}
	return record, v.roomForRecord(16 * len(record.Units))
}

func twistUnits(c meta.Cold) []twist.Unit {
	units := make([]twist.Unit, len(c.Units))
	for i, u := range c.Units {
		units[i] = twist.Unit{Size: u.To - u.From, Due: u.Due}
	}
	return units
}

// evictable returns the parts of the file that are on disk and need not be.
func (m *mover) evictable() layout.Extents {
	var parts layout.Extents
	for _, u := range m.n.body.cold.Units {
		if !u.Keep {
			parts = append(parts, m.n.body.extents.Within(u.From, layout.RoundUp(u.To, m.v.block), m.v.block)...)
		}
	}
	return slices.DeleteFunc(parts, func(e layout.Extent) bool { return e.Disk == layout.NoDisk })
}

func (m *mover) evict() (err error) {
	v, n := m.v, m.n
	if !n.Archived {
		err = m.archive()
	} else if len(m.evictable()) > 0 {
		// The store may have lost it since, or be another.
		err = m.verify(n.object(), n.body.cold.Cold)
	}
	if err != nil {
		return err
	}
	gone := m.evictable()
	for i, e := range gone {
		gone[i].Run, gone[i].By = layout.Run{Disk: layout.NoDisk, Physical: geometry.Offset(e.Offset), Length: e.Length}, layout.Stray
	}
	next, old := n.body.extents.With(gone, v.block)
	v.remap(n, next, gone, old, spansOf(gone, v.block))
	n.PlacedFor, v.tier.lean[n.ino] = float32(n.popularity(time.Now())), time.Now()
	return nil
}

func spansOf(m layout.Extents, block int64) []layout.Span {
	spans := make([]layout.Span, len(m))
	for i, e := range m {
		spans[i] = layout.Span{From: e.Offset, To: layout.RoundUp(e.Limit(), block)}
	}
	return spans
}

func (m *mover) restore() error {
	v, n := m.v, m.n
	if n.Evicted == 0 {
		return nil
	}
	if err := v.makeRoom(n.Evicted); err != nil {
		return fmt.Errorf("it needs %s: %w", humanBytes(n.Evicted), err)
	}
	f := v.newFetch(m.ctx, n, "restore", n.body.cold.missing(n.body.extents, n.body.cold.Order, v.block))
	f.class, f.job = m.class, m.job
	err := f.run()
	f.end()
	n.Placed, v.upkeep.stale = 0, true // upkeep lays it out again
	v.changes.inode(n)
	return err
}
