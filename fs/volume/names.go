package volume

import (
	"maps"
	"slices"
	"strings"
	"syscall"

	"reelfs/meta"
)

const (
	maxName = 255
	// maxLinks is ext4's limit.
	maxLinks = 65000
)

// NewNode describes an object to make. Mode includes its type.
type NewNode struct {
	Mode, UID, GID, Rdev uint32
	Target               string
}

// Entry is a name in a folder.
type Entry struct {
	Name string
	Ino  Ino
	Mode uint32
}

// folder returns a folder in which name may be sought.
func (v *Volume) folder(ino Ino, name string) (*inode, error) {
	dir, err := v.node(ino)
	switch {
	case err != nil:
		return nil, err
	case !dir.isDir():
		return nil, syscall.ENOTDIR
	case len(name) > maxName:
		return nil, syscall.ENAMETOOLONG
	}
	return dir, nil
}

// folderToChange returns a folder in which name may be added or removed.
func (v *Volume) folderToChange(ino Ino, name string) (*inode, error) {
	if err := v.writable(); err != nil {
		return nil, err
	}
	dir, err := v.folder(ino, name)
	switch {
	case err != nil:
		return nil, err
	case !dir.named():
		return nil, syscall.ENOENT
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return nil, syscall.EINVAL
	}
	return dir, nil
}

// vacancy returns a folder that can take a new name.
func (v *Volume) vacancy(ino Ino, name string) (*inode, error) {
	dir, err := v.folderToChange(ino, name)
	if err != nil {
		return nil, err
	}
	if dir.children[name] != nil {
		return nil, syscall.EEXIST
	}
	return dir, v.roomForRecord(len(name))
}

// Lookup finds a name, and adds a reference. For NFS, "." finds any inode by number.
func (v *Volume) Lookup(dir Ino, name string) (Attr, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if n := v.nodes[dir]; name == "." && n != nil && !n.gone {
		return v.referenced(n), nil
	}
	d, err := v.folder(dir, name)
	if err != nil {
		return Attr{}, err
	}
	n := d.children[name]
	if name == ".." {
		n = d.up()
	}
	if n == nil {
		return Attr{}, syscall.ENOENT
	}
	return v.referenced(n), nil
}

// up returns what ".." leads to.
func (n *inode) up() *inode {
	if parent := n.parent(); parent != nil {
		return parent
	}
	return n
}

// List returns ".", ".." and then a folder's names in order.
func (v *Volume) List(dir Ino) ([]Entry, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	d, err := v.folder(dir, "")
	if err != nil {
		return nil, err
	}
	entries := append(make([]Entry, 0, 2+len(d.children)), Entry{".", d.ino, d.Mode}, Entry{"..", d.up().ino, d.up().Mode})
	for _, name := range slices.Sorted(maps.Keys(d.children)) {
		entries = append(entries, Entry{name, d.children[name].ino, d.children[name].Mode})
	}
	return entries, nil
}

func (v *Volume) newInode(dir *inode, spec NewNode) *inode {
	now := Now()
	n := &inode{ino: v.nextIno, Inode: meta.Inode{
		Mode: spec.Mode, UID: spec.UID, GID: spec.GID, Rdev: spec.Rdev,
		Target: spec.Target, Size: int64(len(spec.Target)), Atime: now, Mtime: now, Ctime: now,
	}}
	if n.kind() == 0 {
		n.Mode |= syscall.S_IFREG
	}
	if dir.Mode&syscall.S_ISGID != 0 {
		n.GID = dir.GID
		if n.isDir() {
			n.Mode |= syscall.S_ISGID
		}
	}
	v.nextIno++
	v.nodes[n.ino] = n
	v.changes.inode(n)
	return n
}

func (v *Volume) addName(dir *inode, name string, n *inode) {
	dir.attach(name, n)
	v.changes.name(dir, name)
	v.modify(dir)
	v.touch(n)
}

func (v *Volume) removeName(dir *inode, name string) {
	v.touch(dir.children[name])
	dir.detach(name)
	v.changes.name(dir, name)
	v.modify(dir)
}

// Make creates an object of any type, and adds a reference.
func (v *Volume) Make(dir Ino, name string, spec NewNode) (Attr, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	d, err := v.vacancy(dir, name)
	if err != nil {
		return Attr{}, err
	}
	if err := v.roomForRecord(len(spec.Target)); err != nil {
		return Attr{}, err
	}
	n := v.newInode(d, spec)
	v.addName(d, name, n)
	return v.referenced(n), nil
}

// Tmpfile creates a file without a name, and adds a reference.
func (v *Volume) Tmpfile(dir Ino, spec NewNode) (Attr, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	d, err := v.folderToChange(dir, "tmp")
	if err != nil {
		return Attr{}, err
	}
	return v.referenced(v.newInode(d, spec)), nil
}

// Link gives an inode another name, and adds a reference.
func (v *Volume) Link(ino, dir Ino, name string) (Attr, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.passGate()
	d, err := v.vacancy(dir, name)
	if err != nil {
		return Attr{}, err
	}
	n, err := v.node(ino)
	switch {
	case err != nil:
		return Attr{}, err
	case n.isDir():
		return Attr{}, syscall.EPERM
	case n.gone:
		return Attr{}, syscall.ENOENT
	case len(n.links) >= maxLinks:
		return Attr{}, syscall.EMLINK
	}
	v.addName(d, name, n)
	v.changes.publish(n)
	return v.referenced(n), nil
}

// Unlink removes a name that is not a folder's.
func (v *Volume) Unlink(dir Ino, name string) error { return v.remove(dir, name, false) }

// Rmdir removes an empty folder.
func (v *Volume) Rmdir(dir Ino, name string) error { return v.remove(dir, name, true) }

func (v *Volume) remove(dir Ino, name string, asDir bool) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	d, err := v.folderToChange(dir, name)
	if err != nil {
		return err
	}
	n := d.children[name]
	if n == nil {
		return syscall.ENOENT
	}
	if err := n.removable(asDir); err != nil {
		return err
	}
	v.removeName(d, name)
	v.reap(n)
	return nil
}

func (n *inode) removable(asDir bool) error {
	switch {
	case asDir && !n.isDir():
		return syscall.ENOTDIR
	case !asDir && n.isDir():
		return syscall.EISDIR
	case len(n.children) > 0:
		return syscall.ENOTEMPTY
	}
	return nil
}

// Readlink returns a symbolic link's target.
func (v *Volume) Readlink(ino Ino) (string, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.node(ino)
	if err != nil {
		return "", err
	}
	if n.kind() != syscall.S_IFLNK {
		return "", syscall.EINVAL
	}
	return n.Target, nil
}
