package fs

import (
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

const (
	// cacheTime is how long the kernel may trust names and attributes. Every
	// change passes through it, and staleAttr tells it of the side effects.
	cacheTime = time.Hour

	// preferredIO is st_blksize, by which cp sizes its requests. Python sizes
	// its read buffer by it too, so more would inflate every small read.
	preferredIO = 256 << 10
)

func (f *fileSystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.GetAttr(node(&in.InHeader))
	out.Attr = fuseAttr(attr)
	out.SetTimeout(cacheTime)
	return f.status("stat", &in.InHeader, err)
}

// SetAttr also serves O_TRUNC, which the kernel sends after the open.
func (f *fileSystem) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	// Pages that came later would undo the time. During a truncate the kernel
	// holds writes back, so waiting for them would never end.
	if in.Valid&(fuse.FATTR_MTIME|fuse.FATTR_MTIME_NOW|fuse.FATTR_SIZE) == fuse.FATTR_MTIME {
		f.collectMapped(node(&in.InHeader))
	}
	v := f.enter()
	defer f.leave()
	c := change(in, volume.Now())
	attr, err := v.SetAttr(node(&in.InHeader), c)
	if c.Mode != nil && *c.Mode&(syscall.S_ISUID|syscall.S_ISGID) != 0 {
		f.setIDChanges.Add(1)
	}
	out.Attr = fuseAttr(attr)
	out.SetTimeout(cacheTime)
	return f.status("setattr", &in.InHeader, err)
}

func change(in *fuse.SetAttrIn, now volume.Time) volume.Change {
	var c volume.Change
	if mode, ok := in.GetMode(); ok {
		c.Mode = &mode
	}
	if uid, ok := in.GetUID(); ok {
		c.UID = &uid
	}
	if gid, ok := in.GetGID(); ok {
		c.GID = &gid
	}
	if size, ok := in.GetSize(); ok {
		// The kernel leaves the mtime of a truncated file to the filesystem.
		c.Size, c.Mtime = new(int64(size)), &now
	}
	switch {
	case in.Valid&fuse.FATTR_ATIME_NOW != 0:
		c.Atime = &now
	case in.Valid&fuse.FATTR_ATIME != 0:
		c.Atime = &volume.Time{Sec: int64(in.Atime), Nsec: in.Atimensec}
	}
	switch {
	case in.Valid&fuse.FATTR_MTIME_NOW != 0:
		c.Mtime = &now
	case in.Valid&fuse.FATTR_MTIME != 0:
		c.Mtime = &volume.Time{Sec: int64(in.Mtime), Nsec: in.Mtimensec}
	}
	return c
}

func fuseAttr(a volume.Attr) fuse.Attr {
	return fuse.Attr{
		Ino:     uint64(a.Ino),
		Size:    uint64(a.Size),
		Blocks:  uint64(a.Allocated+511) / 512,
		Blksize: preferredIO,
		Mode:    a.Mode,
		Nlink:   a.Nlink,
		Owner:   fuse.Owner{Uid: a.UID, Gid: a.GID},
		Rdev:    a.Rdev,
		Atime:   uint64(a.Atime.Sec), Atimensec: a.Atime.Nsec,
		Mtime: uint64(a.Mtime.Sec), Mtimensec: a.Mtime.Nsec,
		Ctime: uint64(a.Ctime.Sec), Ctimensec: a.Ctime.Nsec,
	}
}

// staleAttr makes the kernel ask for a file's attributes again. The negative
// offset spares its cached pages, so this is safe within an operation.
func (f *fileSystem) staleAttr(ino volume.Ino) { f.kernel.InodeNotify(uint64(ino), -1, 0) }
