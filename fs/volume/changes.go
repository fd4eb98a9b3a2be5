package volume

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/meta"
)

// changes is what has happened in memory since the last commit.
type changes struct {
	inodes  map[*inode]struct{}
	names   map[link]struct{}
	freed   []layout.Run
	scrub   *meta.Scrub
	retired bool // the list of cold objects has changed
	// published holds renamed folders, and files that got a name while they had
	// unwritten data. Programs write and then rename into place, so the data
	// must be durable no later than the name.
	published map[*inode]struct{}
	// gated holds renames back while a commit writes those files out.
	gated bool

	since time.Time // zero if there are none
	bytes int64     // roughly what they add to the journal
}

// recordBytes is more than a plain inode or a name takes in the journal.
const recordBytes = 96

func (c *changes) begin() {
	if c.since.IsZero() {
		c.since = time.Now()
		c.inodes, c.names, c.published = map[*inode]struct{}{}, map[link]struct{}{}, map[*inode]struct{}{}
	}
}

func (c *changes) inode(n *inode) {
	c.begin()
	if _, ok := c.inodes[n]; ok {
		return
	}
	c.inodes[n] = struct{}{}
	c.bytes += recordBytes + int64(len(n.Target))
	for _, x := range n.Xattrs {
		c.bytes += int64(len(x.Name) + len(x.Value))
	}
}

func (c *changes) name(dir *inode, name string) {
	c.begin()
	c.names[link{dir, name}] = struct{}{}
	c.bytes += recordBytes/4 + int64(len(name))
}

func (c *changes) retiredChanged() {
	c.begin()
	c.retired = true
}

func (c *changes) free(runs []layout.Run) {
	c.begin()
	c.freed = append(c.freed, runs...)
}

func (c *changes) publish(n *inode) {
	if n.isDir() || n.body != nil && !n.body.clean() {
		c.begin()
		c.published[n] = struct{}{}
	}
}

// publishes reports whether n, or a folder above it, was published.
func (c *changes) publishes(n *inode) bool {
	for ; n != nil; n = n.parent() {
		if _, ok := c.published[n]; ok {
			return true
		}
	}
	return false
}

func (v *Volume) passGate() {
	for v.changes.gated {
		v.flushed.Wait()
	}
}

func byIno(a, b *inode) int { return cmp.Compare(a.ino, b.ino) }

// capture turns the changes into one transaction, and starts afresh.
func (v *Volume) capture() (*meta.Batch, []layout.Run) {
	for n := range v.changes.inodes {
		v.captureCold(n)
	}
	c := v.changes
	v.changes = changes{}
	batch := new(meta.Batch)
	for _, n := range slices.SortedFunc(maps.Keys(c.inodes), byIno) {
		v.captureInode(batch, n)
	}
	names := slices.SortedFunc(maps.Keys(c.names), func(a, b link) int {
		return cmp.Or(byIno(a.dir, b.dir), cmp.Compare(a.name, b.name))
	})
	for _, l := range names {
		if child := l.dir.children[l.name]; child != nil {
			batch.PutName(l.dir.ino, l.name, child.ino)
		} else {
			batch.DeleteName(l.dir.ino, l.name)
		}
	}
	if c.retired {
		batch.PutRetired(v.tier.retiredInOrder())
	}
	if c.scrub != nil {
		batch.PutScrub(*c.scrub)
	}
	if len(c.inodes) > 0 {
		batch.SetNextIno(v.nextIno)
	}
	return batch, c.freed
}

func (v *Volume) captureInode(batch *meta.Batch, n *inode) {
	// A file that is open but has no name is not in the map, so after a crash
	// its space is simply free.
	if !n.named() {
		if n.stored {
			batch.DeleteInode(n.ino)
		}
		n.stored = false
		return
	}
	b := n.body
	if b == nil {
		batch.PutInode(n.ino, &n.Inode)
		n.stored = true
		return
	}
	if !n.stored {
		v.markPages(b, b.extents)
	}
	if len(b.stalePages) > 0 {
		n.Footprint = b.extents.Footprint()
	}
	span := meta.PageBlocks * v.block
	for _, page := range slices.Sorted(maps.Keys(b.stalePages)) {
		batch.PutExtents(n.ino, page, b.extents.Within(page*span, (page+1)*span, v.block))
	}
	if n.Indexed && (b.indexStale || !n.stored) {
		batch.PutTimeline(n.ino, b.index)
		b.indexStale = false
	}
	if b.cold.stale {
		batch.PutCold(n.ino, b.cold.Cold)
		b.cold.stale = false
	}
	if n.Reserved = 0; len(n.Prealloc) > 0 {
		n.Reserved = uncovered(n.Prealloc, v.mapped(&body{extents: b.extents}))
	}
	record := n.Inode
	record.Size = b.settled
	batch.PutInode(n.ino, &record)
	n.stored, b.stalePages = true, nil
}
