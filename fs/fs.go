// Package fs serves a volume to the kernel: FUSE operations become volume
// calls, and errors become errnos.
//
// Node IDs are the volume's inode numbers, which are never reused. Permission
// checks and file locks are left to the kernel.
//
// No operation looks at its cancel channel. Any signal to the caller closes
// it, and mpv takes an interrupted read for the end of the file.
package fs

import (
	"sync"
	"sync/atomic"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"

	"reelfs/fs/volume"
)

var _ fuse.RawFileSystem = (*fileSystem)(nil)

type fileSystem struct {
	// The default answers ENOSYS, on which the kernel falls back by itself.
	fuse.RawFileSystem

	// gate is read-held by each operation, between enter and leave.
	gate   sync.RWMutex
	volume *volume.Volume

	kernel *fuse.Server
	// directMmap says that files opened for direct I/O can still be mapped.
	directMmap bool
	noAtime    bool

	files handles[file]
	dirs  handles[dir]
	// setIDChanges counts the times that a set-ID bit was set on any file.
	setIDChanges atomic.Uint64

	log logrus.FieldLogger
	// lastFailure is the Unix second in which a failure was last logged.
	lastFailure atomic.Int64
}

func (f *fileSystem) String() string { return subtype }

func (f *fileSystem) Init(kernel *fuse.Server) {
	f.kernel = kernel
	f.directMmap = kernel.KernelSettings().Flags64()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0
}

// enter begins an operation. The volume stays open until leave.
func (f *fileSystem) enter() *volume.Volume {
	f.gate.RLock()
	return f.volume
}

func (f *fileSystem) leave() { f.gate.RUnlock() }

func node(in *fuse.InHeader) volume.Ino { return volume.Ino(in.NodeId) }
