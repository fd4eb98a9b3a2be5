package main

import (
	"context"
	"sync/atomic"

	"reelfs/hack/internal/onefile"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// ringSize is far beyond the CPU's caches, so that copies cost what they do in
// a filesystem that really keeps its data.
const ringSize = 256 * mib

// trivial is the ceiling: a raw go-fuse filesystem with one file, under any
// name, whose bytes wrap around in a ring of memory.
type trivial struct {
	fuse.RawFileSystem
	ring []byte
	size atomic.Uint64
}

func serveTrivial(ctx context.Context, dir string) error {
	fs := &trivial{ring: make([]byte, ringSize+mib)}
	fs.RawFileSystem = onefile.New(0o777, fs.attr)
	// Take the page faults before the clock runs.
	for i := 0; i < len(fs.ring); i += 4096 {
		fs.ring[i] = 1
	}
	// The options that bear on speed, as package fs sets them.
	server, err := fuse.NewServer(fs, dir, &fuse.MountOptions{
		MaxWrite: mib, MaxBackground: 256, DisableSplice: true, Options: []string{"default_permissions"},
	})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = server.Unmount() }) // It may be gone already.
	server.Serve()
	return nil
}

func (t *trivial) attr() fuse.Attr {
	// cp takes the size of its requests from Blksize, so it is the same as in package fs.
	size := t.size.Load()
	return fuse.Attr{Mode: 0o666, Size: size, Blocks: size / 512, Blksize: 256 << 10}
}

func (t *trivial) SetAttr(cancel <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	if size, ok := in.GetSize(); ok {
		t.size.Store(size)
	}
	return t.GetAttr(cancel, &fuse.GetAttrIn{InHeader: in.InHeader}, out)
}

func (t *trivial) Open(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.OpenFlags = fuse.FOPEN_DIRECT_IO
	return fuse.OK
}

func (t *trivial) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	copy(t.ring[in.Offset%ringSize:], data)
	t.size.Store(max(t.size.Load(), in.Offset+uint64(len(data))))
	return uint32(len(data)), fuse.OK
}

func (t *trivial) Read(_ <-chan struct{}, in *fuse.ReadIn, _ []byte) (fuse.ReadResult, fuse.Status) {
	size := t.size.Load()
	n := min(uint64(in.Size), size-min(in.Offset, size))
	return fuse.ReadResultData(t.ring[in.Offset%ringSize:][:n]), fuse.OK
}
