package fs

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

func (f *fileSystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	f.enter()
	defer f.leave()
	h := f.files.get(in.Fh)
	n, err := h.ReadAt(buf, int64(in.Offset))
	if err != nil {
		// The bytes before the error are withheld: a short read means the end.
		return nil, f.status("read", &in.InHeader, err)
	}
	if !f.noAtime && in.Flags&unix.O_NOATIME == 0 && h.Accessed() {
		f.staleAttr(h.ino)
	}
	return fuse.ReadResultData(buf[:n]), fuse.OK
}

func (f *fileSystem) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	// Otherwise cp would skip, as holes, the pieces that a torrent client has just written.
	f.collectMapped(node(&in.InHeader))
	f.enter()
	defer f.leave()
	h, off := f.files.get(in.Fh), int64(in.Offset)
	var err error
	switch {
	case off < 0:
		err = unix.ENXIO
	case in.Whence == unix.SEEK_DATA:
		off, err = h.NextData(off)
	case in.Whence == unix.SEEK_HOLE:
		off, err = h.NextHole(off)
	default:
		err = unix.EINVAL
	}
	out.Offset = uint64(off)
	return f.status("seek", &in.InHeader, err)
}
