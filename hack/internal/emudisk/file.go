package emudisk

import (
	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/hack/internal/onefile"
	"reelfs/layout/geometry"
)

// maxRequest is FUSE's limit. The loop device gets it too, so that nothing is split.
const maxRequest = 1 << 20

// file is a filesystem whose one file, under any name, is the disk. A write is
// on the platter when it returns, so there is nothing to flush.
type file struct {
	fuse.RawFileSystem
	size  uint64
	store *store
	drive *drive
}

func newFile(size uint64, d *drive) *file {
	attr := func() fuse.Attr { return fuse.Attr{Mode: 0o600, Size: size, Blksize: BlockSize} }
	return &file{RawFileSystem: onefile.New(0o700, attr), size: size, store: newStore(), drive: d}
}

func (f *file) mount(dir string) (*fuse.Server, error) {
	return fuse.NewServer(f, dir, &fuse.MountOptions{
		Name: "emudisk", FsName: "emudisk", DirectMount: true,
		MaxWrite: maxRequest, DisableSplice: true, DisableXAttrs: true,
		// Without these the loop device has one request in flight, or twelve.
		ExtraCapabilities: fuse.CAP_ASYNC_DIO, MaxBackground: 1024,
	})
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
