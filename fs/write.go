package fs

import (
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

// Write needs no case for O_APPEND: the kernel knows every file's size, and
// picks the offset under the inode's lock.
func (f *fileSystem) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	v := f.enter()
	defer f.leave()
	n, err := f.write(v, in, data)
	if err != nil {
		// Part of the data may have been taken.
		f.staleAttr(node(&in.InHeader))
		return 0, f.status("write", &in.InHeader, err)
	}
	return uint32(n), fuse.OK
}

// write does what the kernel does for cached writes but not for direct ones:
// it clears set-ID bits before, and syncs after.
func (f *fileSystem) write(v *volume.Volume, in *fuse.WriteIn, data []byte) (int, error) {
	h := f.files.get(in.Fh)
	if in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0 {
		if err := f.clearSetID(v, h); err != nil {
			return 0, err
		}
	}
	n, err := h.Write(data, int64(in.Offset))
	// O_SYNC includes this bit.
	if err == nil && in.Flags&syscall.O_DSYNC != 0 {
		err = h.Sync()
	}
	return n, err
}

// clearSetID is asked for by every write of an ordinary user, so it looks at
// the file only if a bit may have been set since it last did.
func (f *fileSystem) clearSetID(v *volume.Volume, h *file) error {
	now := f.setIDChanges.Load() + 1
	if h.setIDClearedAt.Load() == now {
		return nil
	}
	attr, err := v.GetAttr(h.ino)
	if err != nil {
		return err
	}
	if mode := withoutSetID(attr.Mode); mode != attr.Mode {
		if _, err := v.SetAttr(h.ino, volume.Change{Mode: new(mode & 0o7777)}); err != nil {
			return err
		}
		f.staleAttr(h.ino)
	}
	h.setIDClearedAt.Store(now)
	return nil
}

// withoutSetID keeps a set-group-ID bit that grants nothing, as Linux does.
func withoutSetID(mode uint32) uint32 {
	if mode&syscall.S_IXGRP != 0 {
		mode &^= syscall.S_ISGID
	}
	return mode &^ syscall.S_ISUID
}

// collectMapped makes the kernel write the pages of a file that programs have
// changed through a mapping. It waits for those writes, so call it before enter.
func (f *fileSystem) collectMapped(ino volume.Ino) {
	if slices.ContainsFunc(f.files.all(), func(h *file) bool { return h.ino == ino && h.access == syscall.O_RDWR }) {
		f.kernel.InodeNotify(uint64(ino), 0, 0)
	}
}

func (f *fileSystem) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	f.enter()
	defer f.leave()
	return f.status("fsync", &in.InHeader, f.files.get(in.Fh).Sync())
}

func (f *fileSystem) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	f.enter()
	defer f.leave()
	err := f.files.get(in.Fh).Allocate(int64(in.Offset), int64(in.Length), in.Mode)
	return f.status("fallocate", &in.InHeader, err)
}
