package device

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sys/unix"
)

const (
	// scanChunk is the size of a read, and of the head and the tail in which
	// signatures are sought.
	scanChunk = 1 << 20
	// A block device is too large to read, so it is judged by samples. A disk
	// takes about three seconds for these.
	sampleCount = 256
	sampleSize  = 64 << 10
)

// Contents says what formatting would destroy, such as "an ext4 filesystem" or
// just "data". It returns "" for a blank target. An image file is checked
// wholly, and a block device at its head, its tail and evenly spread samples.
func (f *File) Contents() (string, error) {
	head, tail := Aligned(scanChunk), Aligned(scanChunk)
	tailAt := alignUp(max(f.Size()-scanChunk, 0))
	if err := f.readPadded(head, 0); err != nil {
		return "", err
	}
	if err := f.readPadded(tail, tailAt); err != nil {
		return "", err
	}
	if name := recognise(head, tail[:f.Size()-tailAt]); name != "" {
		return name, nil
	}
	if !isZero(head) || !isZero(tail) {
		return "data", nil
	}
	scan := f.scanWhole
	if f.block {
		scan = f.scanSamples
	}
	if found, err := scan(head); err != nil || !found {
		return "", err
	}
	return "data", nil
}

// scanWhole reports whether an image holds any byte but zero.
func (f *File) scanWhole(buffer []byte) (bool, error) {
	for at := int64(0); at < f.Size(); at += int64(len(buffer)) {
		data, err := unix.Seek(f.fd, at, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			break
		}
		if err == nil {
			at = data - data%alignment
		}
		if err := f.readPadded(buffer, at); err != nil {
			return false, err
		}
		if !isZero(buffer) {
			return true, nil
		}
	}
	return false, nil
}

// scanSamples reports whether it met any byte but zero.
func (f *File) scanSamples(buffer []byte) (bool, error) {
	buffer = buffer[:sampleSize]
	for at := int64(0); at < f.Size(); at += max(alignUp(f.Size()/sampleCount), sampleSize) {
		if err := f.readPadded(buffer, at); err != nil {
			return false, err
		}
		if !isZero(buffer) {
			return true, nil
		}
	}
	return false, nil
}

// readPadded fills an aligned buffer, with zeros for what lies past the end.
func (f *File) readPadded(buffer []byte, at int64) error {
	clear(buffer)
	for want := min(int64(len(buffer)), f.Size()-at); want > 0; {
		n, err := unix.Pread(f.fd, buffer, at)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err == nil && n == 0 {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return fmt.Errorf("cannot tell what %q holds at byte %d: %w: check the disk", f.file.Name(), at, err)
		}
		buffer, at, want = buffer[n:], at+int64(n), want-int64(n)
	}
	return nil
}

func alignUp(n int64) int64 { return (n + alignment - 1) / alignment * alignment }

func isZero(b []byte) bool { return bytes.Count(b, []byte{0}) == len(b) }
