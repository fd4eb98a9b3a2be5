package fs

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

// Lookup is also asked for "." and "..", when NFS presents the handle of an
// inode that the kernel has forgotten.
func (f *fileSystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.Lookup(node(in), name)
	if errno(err) == fuse.ENOENT {
		// Node 0 lets the kernel remember the absence. Players try dozens of
		// names for subtitles and artwork.
		out.SetEntryTimeout(cacheTime)
		return fuse.OK
	}
	*out = entry(attr)
	return f.status("lookup", in, err)
}

func (f *fileSystem) Forget(nodeID, lookups uint64) {
	v := f.enter()
	defer f.leave()
	v.Forget(volume.Ino(nodeID), lookups)
}

func (f *fileSystem) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.makeNode(&in.InHeader, name, newNode(&in.InHeader, syscall.S_IFDIR, in.Mode), out)
}

func (f *fileSystem) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	n := newNode(&in.InHeader, in.Mode&syscall.S_IFMT, in.Mode)
	n.Rdev = in.Rdev
	return f.makeNode(&in.InHeader, name, n, out)
}

func (f *fileSystem) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	n := newNode(in, syscall.S_IFLNK, 0o777)
	n.Target = target
	return f.makeNode(in, name, n, out)
}

func (f *fileSystem) makeNode(in *fuse.InHeader, name string, n volume.NewNode, out *fuse.EntryOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.Make(node(in), name, n)
	*out = entry(attr)
	return f.status("create", in, err)
}

func (f *fileSystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	v := f.enter()
	defer f.leave()
	target, err := v.Readlink(node(in))
	return []byte(target), f.status("readlink", in, err)
}

func (f *fileSystem) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.Link(volume.Ino(in.Oldnodeid), node(&in.InHeader), name)
	*out = entry(attr)
	return f.status("link", &in.InHeader, err)
}

func (f *fileSystem) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	v := f.enter()
	defer f.leave()
	return f.status("unlink", in, v.Unlink(node(in), name))
}

func (f *fileSystem) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	v := f.enter()
	defer f.leave()
	return f.status("rmdir", in, v.Rmdir(node(in), name))
}

func (f *fileSystem) Rename(_ <-chan struct{}, in *fuse.RenameIn, name, toName string) fuse.Status {
	v := f.enter()
	defer f.leave()
	err := v.Rename(node(&in.InHeader), name, volume.Ino(in.Newdir), toName, in.Flags)
	return f.status("rename", &in.InHeader, err)
}

// newNode describes a node of the caller's. The kernel has applied the umask.
func newNode(in *fuse.InHeader, kind, mode uint32) volume.NewNode {
	return volume.NewNode{Mode: kind | mode&0o7777, UID: in.Uid, GID: in.Gid}
}

func entry(a volume.Attr) fuse.EntryOut {
	out := fuse.EntryOut{NodeId: uint64(a.Ino), Attr: fuseAttr(a)}
	out.SetEntryTimeout(cacheTime)
	out.SetAttrTimeout(cacheTime)
	return out
}
