package fs

import (
	"sync/atomic"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

// directFrom is the size from which a file is read past the page cache.
const directFrom = 2 << 20

// file is an open file.
type file struct {
	*volume.Handle
	ino volume.Ino
	// access is O_RDONLY, O_WRONLY or O_RDWR.
	access uint32
	// setIDClearedAt is one more than setIDChanges was when the file was last
	// known to have no set-ID bits.
	setIDClearedAt atomic.Uint64
}

func (f *fileSystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.GetAttr(node(&in.InHeader))
	if err == nil {
		err = f.open(v, attr, in.Flags, out)
	}
	return f.status("open", &in.InHeader, err)
}

func (f *fileSystem) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.Make(node(&in.InHeader), name, newNode(&in.InHeader, syscall.S_IFREG, in.Mode))
	if err == nil {
		err = f.openNew(v, attr, in.Flags, out)
	}
	return f.status("create", &in.InHeader, err)
}

func (f *fileSystem) Tmpfile(_ <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	attr, err := v.Tmpfile(node(&in.InHeader), newNode(&in.InHeader, syscall.S_IFREG, in.Mode))
	if err == nil {
		err = f.openNew(v, attr, in.Flags, out)
	}
	return f.status("create", &in.InHeader, err)
}

func (f *fileSystem) openNew(v *volume.Volume, attr volume.Attr, flags uint32, out *fuse.CreateOut) error {
	if err := f.open(v, attr, flags, &out.OpenOut); err != nil {
		v.Forget(attr.Ino, 1)
		return err
	}
	out.EntryOut = entry(attr)
	return nil
}

func (f *fileSystem) open(v *volume.Volume, attr volume.Attr, flags uint32, out *fuse.OpenOut) error {
	h, err := v.OpenFile(attr.Ino)
	if err != nil {
		return err
	}
	access := flags & syscall.O_ACCMODE
	out.Fh = f.files.add(&file{Handle: h, ino: attr.Ino, access: access})
	out.OpenFlags = openFlags(access, attr.Size, f.directMmap)
	return nil
}

// openFlags chooses between direct I/O and the page cache. Direct writes are
// three times as fast, and direct reads show the scheduler what each player
// really asks for. But torrent clients map their files, which older kernels
// refuse with direct I/O; only a write-only file can never be mapped.
func openFlags(access uint32, size int64, directMmap bool) uint32 {
	var flags uint32
	if access == syscall.O_WRONLY || directMmap && (access != syscall.O_RDONLY || size >= directFrom) {
		flags |= fuse.FOPEN_DIRECT_IO
	}
	// Only the newer kernels drop the cached pages that a direct write covers.
	if directMmap {
		flags |= fuse.FOPEN_KEEP_CACHE
	}
	if access == syscall.O_RDONLY {
		flags |= fuse.FOPEN_NOFLUSH
	}
	return flags
}

// Flush comes with each close(2). It is the last chance to report an error:
// nobody waits for Release.
func (f *fileSystem) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	f.enter()
	defer f.leave()
	h := f.files.get(in.Fh)
	if h.access == syscall.O_RDONLY {
		return fuse.OK
	}
	err := h.Flush()
	// Placing the last bytes changes the block count.
	f.staleAttr(h.ino)
	return f.status("close", &in.InHeader, err)
}

func (f *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	f.enter()
	defer f.leave()
	f.files.remove(in.Fh).Close()
}
