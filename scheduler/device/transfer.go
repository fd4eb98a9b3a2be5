package device

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/sys/unix"
)

// iovMax is the most buffers that Linux takes in one call.
const iovMax = 1024

// vectorCall is preadv or pwritev.
type vectorCall func(fd int, buffers [][]byte, offset int64) (int, error)

func (f *File) read(op *Op) error {
	op.Unreadable = nil
	if transfer(unix.Preadv, f.fd, op.Buffers, int64(op.At)) == nil {
		return nil
	}
	// One bad sector must not cost the whole slice.
	var first error
	at := int64(op.At)
	for i, b := range op.Buffers {
		if err := transfer(unix.Preadv, f.fd, [][]byte{b}, at); err != nil {
			op.Unreadable = append(op.Unreadable, i)
			if first == nil {
				first = fmt.Errorf("read %q at byte %d: %w", f.file.Name(), at, err)
			}
		}
		at += int64(len(b))
	}
	return first
}

func (f *File) write(op *Op) error {
	end := int64(op.At)
	for _, b := range op.Buffers {
		end += int64(len(b))
	}
	// An image file would grow in silence.
	if end > f.Size() {
		return fmt.Errorf("write %q up to byte %d: it ends at %d", f.file.Name(), end, f.Size())
	}
	if err := transfer(unix.Pwritev, f.fd, op.Buffers, int64(op.At)); err != nil {
		return fmt.Errorf("write %q at byte %d: %w", f.file.Name(), op.At, err)
	}
	return nil
}

// transfer moves all of the buffers, however little each call takes.
func transfer(call vectorCall, fd int, buffers [][]byte, at int64) error {
	for buffers = advance(buffers, 0); len(buffers) > 0; {
		n, err := call(fd, buffers[:min(len(buffers), iovMax)], at)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return err
		case n == 0:
			return io.ErrUnexpectedEOF
		}
		buffers, at = advance(buffers, n), at+int64(n)
	}
	return nil
}

// advance drops the first n bytes without altering the caller's list.
func advance(buffers [][]byte, n int) [][]byte {
	for len(buffers) > 0 && n >= len(buffers[0]) {
		n -= len(buffers[0])
		buffers = buffers[1:]
	}
	if n > 0 {
		buffers = slices.Clone(buffers)
		buffers[0] = buffers[0][n:]
	}
	return buffers
}

// uninterrupted repeats a system call that a signal cut short. Go's runtime
// sends signals of its own, which network and FUSE filesystems do not resume from.
func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
