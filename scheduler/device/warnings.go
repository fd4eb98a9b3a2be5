package device

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Constants that x/sys/unix lacks.
const (
	zfsMagic      = 0x2fc12fc1
	noCopyOnWrite = 0x00800000 // FS_NOCOW_FL
)

// Warnings returns a line for each thing that works but weakens the layout or
// the scheduler's promises.
func (f *File) Warnings() []string {
	var warnings []string
	warn := func(text string) { warnings = append(warnings, fmt.Sprintf("%q %s", f.file.Name(), text)) }
	if !f.Direct() {
		warn("refuses O_DIRECT, so movies are cached twice and reads may be late: use ext4, XFS or a block device")
	}
	if f.block {
		return warnings
	}
	if name := f.copyOnWrite(); name != "" {
		warn("is on " + name + ", which copies on write, so movies will not lie where they are placed: use ext4, XFS or a block device")
		return warnings
	}
	var st unix.Stat_t
	if unix.Fstat(f.fd, &st) == nil && st.Blocks*512 < f.Size()/10*9 {
		warn("is sparse, so it will be scattered and its filesystem may run out of room: preallocate it with fallocate(1)")
		return warnings
	}
	// Without FIEMAP, as on tmpfs or NFS, there is nothing to judge by.
	if extents, err := fiemap(f.fd); err == nil {
		if pieces := countPieces(extents); scattered(pieces, f.Size()) {
			warn(fmt.Sprintf("is scattered in %d pieces, which adds seeks: make it on an emptier filesystem, or use a block device", pieces))
		}
	}
	return warnings
}

// filesystem returns the magic number of the filesystem below, or zero.
func (f *File) filesystem() uint32 {
	var fs unix.Statfs_t
	if unix.Fstatfs(f.fd, &fs) != nil {
		return 0
	}
	return uint32(fs.Type)
}

// copyOnWrite names the filesystem below if it moves blocks when they are written.
func (f *File) copyOnWrite() string {
	switch f.filesystem() {
	case unix.BTRFS_SUPER_MAGIC:
		if flags, err := unix.IoctlGetUint32(f.fd, unix.FS_IOC_GETFLAGS); err != nil || flags&noCopyOnWrite == 0 {
			return "btrfs"
		}
	case zfsMagic:
		return "ZFS"
	case unix.BCACHEFS_SUPER_MAGIC:
		return "bcachefs"
	case unix.NILFS_SUPER_MAGIC:
		return "NILFS"
	}
	return ""
}

// countPieces counts runs of extents. A short step forward, such as ext4 takes
// over its own metadata, costs no seek and does not end a run.
func countPieces(extents []fiemapExtent) int {
	const shortStep = 16 << 20
	pieces := 0
	var end uint64
	for i, e := range extents {
		if i == 0 || e.physical < end || e.physical > end+shortStep {
			pieces++
		}
		end = e.physical + e.length
	}
	return pieces
}

// scattered reports whether pieces are so short that most slices, of about
// 20 MB, would have a seek inside.
func scattered(pieces int, size int64) bool {
	return pieces > 16 && size/int64(pieces) < 32<<20
}
