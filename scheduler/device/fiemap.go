package device

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// These mirror linux/fiemap.h.
const (
	iocFiemap        = 0xc020660b
	fiemapExtentLast = 0x1
	// fiemapExtentUnknown marks data that has no place on the disk yet.
	fiemapExtentUnknown = 0x2
)

type fiemapExtent struct {
	logical, physical, length uint64
	_                         [2]uint64
	flags                     uint32
	_                         [3]uint32
}

type fiemapRequest struct {
	start, length uint64
	_             uint32
	mapped, room  uint32
	_             uint32
	extents       [512]fiemapExtent
}

// maxExtents bounds the memory that a shredded image can take.
const maxExtents = 1 << 19

// fiemap returns where a file lies on its filesystem's device, in file order.
func fiemap(fd int) ([]fiemapExtent, error) {
	var all []fiemapExtent
	r := new(fiemapRequest)
	for start := uint64(0); len(all) < maxExtents; {
		r.start, r.length, r.room = start, math.MaxUint64-start, uint32(len(r.extents))
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), iocFiemap, uintptr(unsafe.Pointer(r))); errno != 0 {
			return nil, errno
		}
		if r.mapped == 0 {
			break
		}
		for _, e := range r.extents[:r.mapped] {
			if e.flags&fiemapExtentUnknown == 0 {
				all = append(all, e)
			}
		}
		last := r.extents[r.mapped-1]
		if last.flags&fiemapExtentLast != 0 {
			break
		}
		start = last.logical + last.length
	}
	return all, nil
}
