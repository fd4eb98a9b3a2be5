package volume

import (
	"fmt"
	"slices"
	"sync"
	"syscall"
	"time"

	"reelfs/layout"
	"reelfs/layout/stripe"
	"reelfs/meta"
	"reelfs/scheduler"
)

// maxFileSize is 1 PiB, far enough from overflow for any sum of offsets.
const maxFileSize = 1 << 50

// body is the contents of a file that is in use. A block's current bytes are
// in dirty, else in flushing, else where extents says, else zeros.
type body struct {
	// writing is held by whoever changes the contents. It is taken before Volume.mu.
	writing sync.Mutex

	file    *scheduler.File
	extents layout.Extents
	// occupied is the space of the extents, and reserved what fallocate
	// promised and writes have not yet taken.
	occupied, reserved int64
	// stalePages are the pages of extents that the next commit must write.
	stalePages map[int64]struct{}

	dirty, flushing map[int64]*block
	dirtySince      time.Time
	gathering       bool
	placer          *stripe.Placer
	// writes counts changes to dirty. A flush of all that there was at wanted
	// is due, and one of all that there was at written has ended.
	writes, wanted, written uint64
	// closing says that no more is expected after what is wanted.
	closing bool
	// settled is the size to commit. It stops short of appended bytes that are
	// not yet on the disk, so that a crash leaves a shorter file rather than zeros.
	settled   int64
	truncated bool // since the last close

	// index is the file's timeline while Indexed is set, and indexStale says
	// that the next commit must write it.
	index      meta.Timeline
	indexStale bool
	cold       coldCopy
	fetches    []*fetch
	// tiering is set while it is archived, evicted or restored.
	tiering bool
	// edits counts changes to the contents, the last of which was at editedAt.
	edits     uint64
	editedAt  time.Time
	writers   int // open handles that have written
	idleSince time.Time
}

// block is a block of a file that is not yet on the disk.
type block struct {
	page   *scheduler.Page
	length int64 // the rest of the block is zeros
	sum    uint32
	summed bool
	since  time.Time
}

func (b *body) unwritten(index int64) *block {
	if d := b.dirty[index]; d != nil {
		return d
	}
	return b.flushing[index]
}

func (b *body) clean() bool { return len(b.dirty)+len(b.flushing) == 0 }

func (b *body) closePlacer() {
	if b.placer != nil {
		b.placer.Close()
		b.placer = nil
	}
}

// blockLength returns how many bytes of a block are held, in memory or on disk.
func (v *Volume) blockLength(b *body, index int64) int64 {
	if d := b.unwritten(index); d != nil {
		return d.length
	}
	at := index * v.block
	if i := b.extents.Search(at); i < len(b.extents) && b.extents[i].Offset <= at {
		return min(b.extents[i].Limit()-at, v.block)
	}
	return 0
}

// pin returns a regular file with its body. The caller holds mu, which is
// released while the extents are read, and must unpin.
func (v *Volume) pin(ino Ino) (*inode, error) {
	n, err := v.node(ino)
	switch {
	case err != nil:
		return nil, err
	case v.closed:
		return nil, syscall.ENOTCONN
	case n.gone:
		return nil, syscall.ESTALE
	case n.isDir():
		return nil, syscall.EISDIR
	case n.kind() != syscall.S_IFREG:
		return nil, syscall.EINVAL
	}
	n.pins++
	if err := v.load(n); err != nil {
		v.unpin(n)
		return nil, err
	}
	n.body.idleSince = time.Time{}
	return n, nil
}

func (v *Volume) load(n *inode) error {
	if n.body != nil {
		return nil
	}
	var extents layout.Extents
	var index meta.Timeline
	var cold meta.Cold
	var err error
	if indexed, archived := n.Indexed, n.Object != 0; len(n.Footprint) > 0 || indexed || archived {
		v.calls.Add(1)
		v.mu.Unlock()
		extents, err = v.store.DB().Extents(n.ino)
		if err == nil && indexed {
			index, err = v.store.DB().Timeline(n.ino)
		}
		if err == nil && archived {
			cold, err = v.store.DB().Cold(n.ino)
		}
		v.mu.Lock()
		v.calls.Done()
	}
	if n.body != nil {
		return nil
	}
	matches := err == nil && slices.Equal(extents.Footprint(), n.Footprint) && evicted(extents) == n.Evicted
	if !matches && !n.named() {
		return syscall.ESTALE // deleted meanwhile
	}
	if err == nil && !matches {
		err = fmt.Errorf("%w: the extents do not match the inode", meta.ErrDamaged)
	}
	if err != nil {
		return v.fail(fmt.Errorf("cannot read the map of %q: %w", n.path(), err))
	}
	n.body = &body{
		file: v.sched.NewFile(uint64(n.ino), extents), extents: extents,
		occupied: totalLength(n.Footprint), reserved: n.Reserved, settled: n.Size, index: index, cold: newColdCopy(cold),
	}
	n.body.file.SetTimeline(n.timeline())
	v.loaded[n] = struct{}{}
	return nil
}

func (v *Volume) unload(n *inode) {
	n.body.closePlacer()
	n.body.file.Drop()
	n.body = nil
	delete(v.loaded, n)
}

// rewritten records a change to a file's contents, which voids what upkeep knew of them.
func (v *Volume) rewritten(n *inode) {
	v.modify(n)
	b := n.body
	b.edits++
	b.editedAt, n.Placed, n.Archived = time.Now(), 0, false
	delete(v.tier.lean, n.ino)
	if n.Indexed || b.index.Container != "" {
		n.Indexed, b.index, b.indexStale = false, meta.Timeline{}, false
		b.file.SetTimeline(n.timeline())
	}
	if n.Size >= layout.SmallFile {
		v.upkeep.movies[n], v.upkeep.stale = struct{}{}, true
	}
}

// remap replaces a file's extents. old are those that gave way, and changed
// the stretches whose contents differ.
func (v *Volume) remap(n *inode, next, fresh, old layout.Extents, changed []layout.Span) {
	b := n.body
	b.extents = next
	b.file.Update(next, changed)
	freed := old.Footprint()
	b.occupied += totalLength(fresh.Footprint()) - totalLength(freed)
	n.Evicted += evicted(fresh) - evicted(old)
	v.free(freed)
	v.markPages(b, fresh)
	v.markPages(b, old)
	v.changes.inode(n)
}

func (v *Volume) markPages(b *body, m layout.Extents) {
	if b.stalePages == nil {
		b.stalePages = map[int64]struct{}{}
	}
	span := meta.PageBlocks * v.block
	for _, e := range m {
		for page := e.Offset / span; page*span < e.Limit(); page++ {
			b.stalePages[page] = struct{}{}
		}
	}
}
