package emudisk

import (
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/layout/geometry"
)

const (
	fileNode = 2
	// maxRequest is FUSE's limit. The loop device gets it too, so that nothing is split.
	maxRequest = 1 << 20
)

// file is a filesystem whose one file, under any name, is the disk. A write is
// on the platter when it returns, so there is nothing to flush.
type file struct {
	fuse.RawFileSystem
	size  uint64
	store *store
	drive *drive
}

func (f *file) mount(dir string) (*fuse.Server, error) {
	return fuse.NewServer(f, dir, &fuse.MountOptions{
		Name: "emudisk", FsName: "emudisk", DirectMount: true,
		MaxWrite: maxRequest, DisableSplice: true, DisableXAttrs: true,
		// Without these the loop device has one request in flight, or twelve.
		ExtraCapabilities: fuse.CAP_ASYNC_DIO, MaxBackground: 1024,
	})
}

func (f *file) attr(node uint64) fuse.Attr {
	if node == fuse.FUSE_ROOT_ID {
		return fuse.Attr{Ino: node, Mode: syscall.S_IFDIR | 0o700, Nlink: 2}
	}
	return fuse.Attr{Ino: node, Mode: syscall.S_IFREG | 0o600, Nlink: 1, Size: f.size, Blksize: BlockSize}
}

func (f *file) Lookup(_ <-chan struct{}, _ *fuse.InHeader, _ string, out *fuse.EntryOut) fuse.Status {
	out.NodeId, out.Attr = fileNode, f.attr(fileNode)
	out.SetEntryTimeout(time.Hour)
	out.SetAttrTimeout(time.Hour)
	return fuse.OK
}

func (f *file) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	out.Attr = f.attr(in.NodeId)
	out.SetTimeout(time.Hour)
	return fuse.OK
}

func (f *file) Open(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.OpenFlags = fuse.FOPEN_DIRECT_IO | fuse.FOPEN_PARALLEL_DIRECT_WRITES
	return fuse.OK
}

func (f *file) Fsync(<-chan struct{}, *fuse.FsyncIn) fuse.Status { return fuse.OK }

func (f *file) holds(offset uint64, length uint32) bool {
	return length > 0 && offset%BlockSize == 0 && length%BlockSize == 0 && offset+uint64(length) <= f.size
}

func (f *file) Read(_ <-chan struct{}, in *fuse.ReadIn, p []byte) (fuse.ReadResult, fuse.Status) {
	if !f.holds(in.Offset, in.Size) {
		return nil, fuse.EINVAL
	}
	p = p[:in.Size]
	f.drive.access(geometry.Offset(in.Offset), int64(len(p)), false, func() { f.store.read(p, int64(in.Offset)) })
	return fuse.ReadResultData(p), fuse.OK
}

func (f *file) Write(_ <-chan struct{}, in *fuse.WriteIn, p []byte) (uint32, fuse.Status) {
	if !f.holds(in.Offset, uint32(len(p))) {
		return 0, fuse.EINVAL
	}
	f.drive.access(geometry.Offset(in.Offset), int64(len(p)), true, func() { f.store.write(p, int64(in.Offset)) })
	return uint32(len(p)), fuse.OK
}
