package device

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// checkSoleUser refuses an image that is open elsewhere. A loop device or a
// virtual machine ignores the lock, and could write to a hole as it is filled.
func (f *File) checkSoleUser() error {
	switch f.filesystem() {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return nil // These refuse leases for reasons of their own.
	}
	// The kernel grants a write lease only on a file that nobody else has open.
	_, err := unix.FcntlInt(uintptr(f.fd), unix.F_SETLEASE, unix.F_WRLCK)
	if errors.Is(err, unix.EAGAIN) {
		return fmt.Errorf("it is %w: close the program, or detach the loop device, that has it open", ErrBusy)
	}
	if err == nil {
		_, err = unix.FcntlInt(uintptr(f.fd), unix.F_SETLEASE, unix.F_UNLCK)
		return err
	}
	return nil
}

// fillHoles writes zeros over the sparse and unwritten parts of a stretch,
// which otherwise read as zeros without touching the disk.
func (f *File) fillHoles(from geometry.Offset, length int64) error {
	at, end := int64(from), int64(from)+length
	// SEEK_HOLE takes unwritten space for data while it is in the page cache.
	_ = unix.Fadvise(f.fd, 0, 0, unix.FADV_DONTNEED) // At worst a hole stays.
	for at < end {
		hole, err := unix.Seek(f.fd, at, unix.SEEK_HOLE)
		if err != nil || hole >= end {
			return nil //nolint:nilerr // A filesystem that cannot tell has no holes to offer.
		}
		data, err := unix.Seek(f.fd, hole, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			data = end
		} else if err != nil {
			return fmt.Errorf("seeking its data: %w: check its filesystem", err)
		}
		if err := f.rewriteZeros(alignUp(hole), min(data, end)/alignment*alignment); err != nil {
			return err
		}
		at = max(data, hole+1)
	}
	return nil
}

// rewriteZeros writes only over what it has just read as zeros, so that even a
// filesystem that is wrong about its holes loses nothing.
func (f *File) rewriteZeros(at, end int64) error {
	const chunk = 8 << 20
	buffer := Aligned(int(min(max(end-at, 0), chunk)))
	for ; at < end; at += chunk {
		op := readOp(geometry.Offset(at), buffer[:min(end-at, chunk)])
		if err := f.read(op); err != nil {
			return fmt.Errorf("%w: check the disk", err)
		}
		if !isZero(op.Buffers[0]) {
			continue
		}
		switch err := f.write(op); {
		case errors.Is(err, unix.EBADF):
			return errors.New("its unwritten parts must be written before they can be timed: make it writable")
		case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT):
			return errors.New("it is sparse, and its filesystem is full: free some space")
		case err != nil:
			return fmt.Errorf("%w: check the disk", err)
		}
	}
	return nil
}
