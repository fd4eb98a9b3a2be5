package fs

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

func TestChange(t *testing.T) {
	now, before1970 := volume.Time{Sec: 100}, volume.Time{Sec: -1, Nsec: 7}
	for valid, want := range map[uint32]volume.Change{
		0:                                       {},
		fuse.FATTR_MODE:                         {Mode: new(uint32(0o4755))},
		fuse.FATTR_SIZE:                         {Size: new(int64(9)), Mtime: &now},
		fuse.FATTR_SIZE | fuse.FATTR_MTIME:      {Size: new(int64(9)), Mtime: &before1970},
		fuse.FATTR_ATIME | fuse.FATTR_ATIME_NOW: {Atime: &now},
	} {
		var in fuse.SetAttrIn
		in.Valid, in.Mode, in.Size, in.Mtime, in.Mtimensec = valid, 0o104755, 9, math.MaxUint64, 7
		if diff := cmp.Diff(want, change(&in, now)); diff != "" {
			t.Errorf("valid %#x: %s", valid, diff)
		}
	}
}

func TestWithoutSetID(t *testing.T) {
	for mode, want := range map[uint32]uint32{0o6755: 0o755, 0o6644: 0o2644, 0o1777: 0o1777} {
		if got := withoutSetID(mode); got != want {
			t.Errorf("%o: got %o, want %o", mode, got, want)
		}
	}
}
