package volume

import (
	"slices"
	"strings"
	"syscall"

	"reelfs/layout"
	"reelfs/meta"
)

// inode is a file, folder or other object. Its Footprint and Reserved are
// those of the last commit while it has a body.
type inode struct {
	meta.Inode
	ino   Ino
	links []link

	children map[string]*inode
	subdirs  uint32

	// lookups counts the kernel's references, and pins the handles and flushes.
	lookups uint64
	pins    int32
	// stored says that the map holds the inode, and gone that its data was freed.
	stored, gone bool
	// accessed says that a read has moved Atime, which no commit was asked to store.
	accessed bool
	// lingers says that one of the pins ends with the kernel's last reference.
	lingers bool
	body    *body
}

// link is one name of an inode.
type link struct {
	dir  *inode
	name string
}

// Attr is what stat reports.
type Attr struct {
	Ino                         Ino
	Mode, Nlink, UID, GID, Rdev uint32
	// Allocated is the space that the file takes or has reserved.
	Size, Allocated     int64
	Atime, Mtime, Ctime Time
}

func (n *inode) kind() uint32 { return n.Mode & syscall.S_IFMT }
func (n *inode) isDir() bool  { return n.kind() == syscall.S_IFDIR }
func (n *inode) named() bool  { return len(n.links) > 0 || n.ino == Root }

// parent returns the folder of the inode's first name, or nil.
func (n *inode) parent() *inode {
	if len(n.links) == 0 {
		return nil
	}
	return n.links[0].dir
}

// path returns the inode's first name from the top of the volume.
func (n *inode) path() string {
	var names []string
	for at := n; at.ino != Root; at = at.parent() {
		if len(at.links) == 0 {
			return "(deleted)"
		}
		names = append(names, at.links[0].name)
	}
	slices.Reverse(names)
	return "/" + strings.Join(names, "/")
}

func (n *inode) attach(name string, child *inode) {
	if n.children == nil {
		n.children = map[string]*inode{}
	}
	n.children[name] = child
	child.links = append(child.links, link{n, name})
	if child.isDir() {
		n.subdirs++
	}
}

func (n *inode) detach(name string) {
	child := n.children[name]
	delete(n.children, name)
	child.links = slices.DeleteFunc(child.links, func(l link) bool { return l == link{n, name} })
	if child.isDir() {
		n.subdirs--
	}
}

func totalLength(runs []layout.Run) int64 {
	var n int64
	for _, r := range runs {
		n += r.Length
	}
	return n
}

func (v *Volume) attr(n *inode) Attr {
	a := Attr{
		Ino: n.ino, Mode: n.Mode, Nlink: uint32(len(n.links)), UID: n.UID, GID: n.GID, Rdev: n.Rdev,
		Size: n.Size, Allocated: totalLength(n.Footprint) + n.Reserved,
		Atime: n.Atime, Mtime: n.Mtime, Ctime: n.Ctime,
	}
	if b := n.body; b != nil {
		unwritten := int64(len(b.dirty)+len(b.flushing)) * v.block
		a.Allocated = b.occupied + b.reserved + min(unwritten, max(layout.RoundUp(n.Size, layout.Sector)-b.occupied, 0))
	}
	if n.isDir() {
		a.Size = layout.Sector
		if n.named() {
			a.Nlink = 2 + n.subdirs
		}
	}
	return a
}

// node returns an inode by number. ESTALE makes the kernel look the name up again.
func (v *Volume) node(ino Ino) (*inode, error) {
	if n := v.nodes[ino]; n != nil {
		return n, nil
	}
	return nil, syscall.ESTALE
}

// referenced returns the attributes for a reply that the kernel counts.
func (v *Volume) referenced(n *inode) Attr {
	n.lookups++
	return v.attr(n)
}

// Forget drops references that Lookup, Make, Link or Tmpfile added.
func (v *Volume) Forget(ino Ino, count uint64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if n := v.nodes[ino]; n != nil {
		if n.lookups -= min(count, n.lookups); n.lookups == 0 && n.lingers {
			n.lingers = false
			n.pins--
		}
		v.reap(n)
	}
}

func (v *Volume) unpin(n *inode) {
	n.pins--
	v.reap(n)
}

// reap frees the data of an inode that has no name and is not open, and the
// inode itself once the kernel has forgotten it too.
func (v *Volume) reap(n *inode) {
	if n.named() || n.pins > 0 {
		return
	}
	if !n.gone {
		n.gone = true
		delete(v.upkeep.movies, n)
		v.upkeep.stale = v.upkeep.stale || n.Hot
		footprint, reserved := n.Footprint, n.Reserved
		if b := n.body; b != nil {
			v.discardDirty(n, 0, maxFileSize)
			footprint, reserved = b.extents.Footprint(), b.reserved
			v.unload(n)
		}
		v.ledger.preallocated -= reserved
		n.Footprint, n.Reserved = nil, 0
		v.free(footprint)
	}
	if n.lookups == 0 {
		delete(v.nodes, n.ino)
	}
}

// GetAttr returns an inode's attributes.
func (v *Volume) GetAttr(ino Ino) (Attr, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.node(ino)
	if err != nil {
		return Attr{}, err
	}
	return v.attr(n), nil
}

// Change lists the attributes to set. Nil fields stay as they are.
type Change struct {
	Mode, UID, GID *uint32
	Size           *int64
	Atime, Mtime   *Time
}

// SetAttr changes an inode's attributes. The kernel has checked permissions.
func (v *Volume) SetAttr(ino Ino, c Change) (Attr, error) {
	if c.Size != nil {
		if err := v.truncate(ino, *c.Size); err != nil {
			return Attr{}, err
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.nodeToChange(ino)
	if err != nil {
		return Attr{}, err
	}
	if c.Mode != nil {
		n.Mode = n.kind() | *c.Mode&0o7777
	}
	set(&n.UID, c.UID)
	set(&n.GID, c.GID)
	set(&n.Atime, c.Atime)
	set(&n.Mtime, c.Mtime)
	v.touch(n)
	return v.attr(n), nil
}

func set[T uint32 | Time](field, to *T) {
	if to != nil {
		*field = *to
	}
}

func (v *Volume) nodeToChange(ino Ino) (*inode, error) {
	if err := v.writable(); err != nil {
		return nil, err
	}
	return v.node(ino)
}

// touch records a change to an inode, and modify one to its contents.
func (v *Volume) touch(n *inode) {
	n.Ctime = Now()
	v.changes.inode(n)
}

func (v *Volume) modify(n *inode) {
	v.touch(n)
	n.Mtime = n.Ctime
}

// footprint returns the space that the file occupies now, committed or not.
func (n *inode) footprint() []layout.Run {
	if n.body != nil {
		return n.body.extents.Footprint()
	}
	return n.Footprint
}
