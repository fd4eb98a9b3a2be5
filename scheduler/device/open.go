package device

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ErrBusy means that another process holds the image, or that the block device
// is mounted or part of an array.
var ErrBusy = errors.New("in use")

// Open opens an image file or a block device and locks it against all others,
// also when it is only to be read.
func Open(path string, readOnly bool) (*File, error) {
	// Look first: opening a pipe blocks, and opening a tape drive rewinds it.
	info, err := os.Stat(path)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	flags := os.O_RDWR
	if readOnly {
		flags = os.O_RDONLY
	}
	const wayOut = "name an image file or a block device"
	block := info.Mode().Type() == os.ModeDevice
	switch {
	case block:
		flags |= unix.O_EXCL
	case info.IsDir():
		return nil, fmt.Errorf("%q is a folder: %s", path, wayOut)
	case info.Mode()&os.ModeCharDevice != 0:
		return nil, fmt.Errorf("%q is a character device: %s", path, wayOut)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%q is a pipe or a socket: %s", path, wayOut)
	}
	file, err := os.OpenFile(path, flags, 0)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	return adopt(file, block)
}

// adopt locks an open file and starts its workers. On failure it closes the file.
func adopt(file *os.File, block bool) (*File, error) {
	f := &File{file: file, fd: int(file.Fd()), block: block}
	if err := f.lock(); err != nil {
		return nil, errors.Join(explainOpen(file.Name(), err), file.Close())
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	f.size.Store(size)
	f.tryDirect()
	f.transfers, f.syncs = newQueue(transferWorkers), newQueue(1)
	return f, nil
}

func (f *File) lock() error {
	// udev holds a shared lock on a block device for a moment after each close.
	const patience, pause = 2 * time.Second, 50 * time.Millisecond
	for waited := time.Duration(0); ; waited += pause {
		err := uninterrupted(func() error { return unix.Flock(f.fd, unix.LOCK_EX|unix.LOCK_NB) })
		if !f.block || waited >= patience || !errors.Is(err, unix.EWOULDBLOCK) {
			return err
		}
		time.Sleep(pause)
	}
}

// tryDirect turns O_DIRECT on where it works. Some filesystems take the flag
// and refuse the I/O, and some devices have larger sectors, so it tries a read.
func (f *File) tryDirect() {
	f.direct.Store(false)
	flags, err := unix.FcntlInt(uintptr(f.fd), unix.F_GETFL, 0)
	if err != nil {
		return
	}
	if _, err := unix.FcntlInt(uintptr(f.fd), unix.F_SETFL, flags|unix.O_DIRECT); err != nil {
		return
	}
	if _, err := unix.Pread(f.fd, Aligned(alignment), 0); errors.Is(err, unix.EINVAL) {
		if _, err := unix.FcntlInt(uintptr(f.fd), unix.F_SETFL, flags&^unix.O_DIRECT); err == nil {
			return
		}
	}
	f.direct.Store(true)
}

func explainOpen(path string, err error) error {
	if e, ok := errors.AsType[*os.PathError](err); ok {
		err = e.Err
	}
	switch {
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EWOULDBLOCK):
		return fmt.Errorf("%q is %w: unmount it, or wait for the program that holds it", path, ErrBusy)
	case errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("%q: %w: check the path", path, err)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%q: %w: check its owner and mode, or use sudo", path, err)
	case errors.Is(err, unix.EROFS):
		return fmt.Errorf("%q: %w: make that filesystem writable, or use another", path, err)
	}
	return fmt.Errorf("cannot open %q: %w", path, err)
}
