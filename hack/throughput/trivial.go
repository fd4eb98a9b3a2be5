package main

import (
	"context"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// ringSize is far beyond the CPU's caches, so that copies cost what they do in
// a filesystem that really keeps its data.
const ringSize = 256 * mib

const fileNode = 2

// trivial is the ceiling: a raw go-fuse filesystem with one file, under any
// name, whose bytes wrap around in a ring of memory.
type trivial struct {
	fuse.RawFileSystem
	ring []byte
	size atomic.Uint64
}

func serveTrivial(ctx context.Context, dir string) error {
	fs := &trivial{RawFileSystem: fuse.NewDefaultRawFileSystem(), ring: make([]byte, ringSize+mib)}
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
	go server.Serve()
	<-ctx.Done()
	return server.Unmount()
}

func (t *trivial) attr(node uint64) fuse.Attr {
	if node == fuse.FUSE_ROOT_ID {
		return fuse.Attr{Ino: node, Mode: syscall.S_IFDIR | 0o777, Nlink: 2}
	}
	// cp takes the size of its requests from Blksize, so it is the same as in package fs.
	size := t.size.Load()
	return fuse.Attr{Ino: node, Mode: syscall.S_IFREG | 0o666, Nlink: 1, Size: size, Blocks: size / 512, Blksize: 256 << 10}
}

func (t *trivial) Lookup(_ <-chan struct{}, _ *fuse.InHeader, _ string, out *fuse.EntryOut) fuse.Status {
	out.NodeId, out.Attr = fileNode, t.attr(fileNode)
	out.SetEntryTimeout(time.Hour)
	out.SetAttrTimeout(time.Hour)
	return fuse.OK
}

func (t *trivial) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	out.Attr = t.attr(in.NodeId)
	out.SetTimeout(time.Hour)
	return fuse.OK
}

func (t *trivial) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	if size, ok := in.GetSize(); ok {
		t.size.Store(size)
	}
	out.Attr = t.attr(in.NodeId)
	return fuse.OK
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
