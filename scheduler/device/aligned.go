package device

import "unsafe"

// alignment suits O_DIRECT on disks of 512-byte and of 4096-byte sectors.
const alignment = 4096

// Aligned returns n zero bytes whose address suits an Op.
//
// Inlined, it could allocate on the caller's stack, which moves when it grows.
//
//go:noinline
func Aligned(n int) []byte {
	// Go places most objects of whole pages on a page boundary already.
	if b := make([]byte, n); misalignment(b) == 0 {
		return b
	}
	b := make([]byte, n+alignment)
	skip := (alignment - misalignment(b)) % alignment
	return b[skip : skip+n : skip+n]
}

func misalignment(b []byte) int {
	return int(uintptr(unsafe.Pointer(unsafe.SliceData(b))) % alignment)
}
