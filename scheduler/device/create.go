package device

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

// Create makes a new, preallocated image that only its owner can read. If path
// exists, the error wraps os.ErrExist. A failure leaves nothing behind.
func Create(path string, size int64) (*File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	switch {
	case errors.Is(err, os.ErrExist):
		return nil, fmt.Errorf("%q: %w: choose another name", path, os.ErrExist)
	case errors.Is(err, os.ErrNotExist):
		return nil, fmt.Errorf("cannot create %q: %w: make its folder first", path, unix.ENOENT)
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("cannot create %q: %w: choose a folder that you can write to", path, os.ErrPermission)
	case err != nil:
		return nil, explainOpen(path, err)
	}
	f, err := adopt(file, false)
	if err == nil {
		if err = f.Resize(size); err == nil {
			err = syncFolder(filepath.Dir(path))
		}
		if err == nil {
			return f, nil
		}
		_ = f.Close()
	}
	_ = os.Remove(path) // The first error is the one to report.
	return nil, err
}

// Resize sets an image file's size and preallocates all of it, so that no later
// write finds the filesystem below full. A failure restores the old size.
func (f *File) Resize(size int64) error {
	name := f.file.Name()
	if f.block {
		return fmt.Errorf("%q is a block device, whose size is fixed: leave the size out", name)
	}
	if size <= 0 {
		return fmt.Errorf("%q cannot have %d bytes: give a size such as 20G", name, size)
	}
	if err := f.checkRoom(size); err != nil {
		return err
	}
	if err := f.preallocate(size); err != nil {
		_ = f.file.Truncate(f.Size()) // The first error is the one to report.
		if e, ok := errors.AsType[*os.PathError](err); ok {
			err = e.Err
		}
		return fmt.Errorf("cannot give %q a size of %s: %w: choose a smaller size or another filesystem",
			name, humanize.IBytes(uint64(size)), err)
	}
	f.size.Store(size)
	// A read of an empty file proved nothing about O_DIRECT.
	f.tryDirect()
	return f.file.Sync()
}

// checkRoom spares other programs the full filesystem that a hopeless
// fallocate causes before it fails.
func (f *File) checkRoom(size int64) error {
	var fs unix.Statfs_t
	var st unix.Stat_t
	if unix.Fstatfs(f.fd, &fs) != nil || unix.Fstat(f.fd, &st) != nil || fs.Blocks == 0 {
		return nil //nolint:nilerr // Without figures, fallocate decides.
	}
	room := fs.Bavail*uint64(fs.Bsize) + uint64(st.Blocks)*512
	if uint64(size) > room {
		return fmt.Errorf("%q needs %s but its filesystem has room for %s (%w): choose a smaller size or free some space",
			f.file.Name(), humanize.IBytes(uint64(size)), humanize.IBytes(room), unix.ENOSPC)
	}
	return nil
}

// preallocate shrinks last, so that a failure has cut nothing off.
func (f *File) preallocate(size int64) error {
	if f.Size() == 0 {
		f.disableCopyOnWrite()
	}
	err := uninterrupted(func() error { return unix.Fallocate(f.fd, 0, 0, size) })
	// Without fallocate the image stays sparse, which Warnings reports.
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
		return err
	}
	return f.file.Truncate(size)
}

// disableCopyOnWrite is chattr +C, which btrfs honours only on an empty file.
func (f *File) disableCopyOnWrite() {
	if flags, err := unix.IoctlGetUint32(f.fd, unix.FS_IOC_GETFLAGS); err == nil && f.filesystem() == unix.BTRFS_SUPER_MAGIC {
		_ = unix.IoctlSetPointerInt(f.fd, unix.FS_IOC_SETFLAGS, int(flags|noCopyOnWrite)) // Warnings reports a refusal.
	}
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	// Some network filesystems cannot sync a folder.
	if err := folder.Sync(); err != nil && !errors.Is(err, unix.EINVAL) {
		return err
	}
	return nil
}
