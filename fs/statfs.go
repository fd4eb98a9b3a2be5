package fs

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"reelfs/layout"
)

func (f *fileSystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	v := f.enter()
	defer f.leave()
	space := v.Space()
	free := uint64(max(space.Free, 0) / layout.Sector)
	*out = fuse.StatfsOut{
		// Samba and df disagree on which of the two sizes counts.
		Bsize:  layout.Sector,
		Frsize: layout.Sector,
		Blocks: uint64(space.Total / layout.Sector),
		Bfree:  free,
		Bavail: free,
		// There is no inode table: each free sector could hold one more file.
		Files:   space.Files + free,
		Ffree:   free,
		NameLen: unix.NAME_MAX,
	}
	return fuse.OK
}
