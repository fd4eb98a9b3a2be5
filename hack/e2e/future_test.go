package e2e

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"reelfs/hack/internal/mounttest"
)

// Where docs/format.md has a superblock's version and its two sets of features.
const (
	formatVersionAt = 16
	incompatibleAt  = 24
	readOnlyAt      = 32
)

// upgrade sets a bit that no reelfs knows in a field of a disk's first superblock.
func upgrade(t *testing.T, v *mounttest.Volume, disk string, field int) {
	le, head := binary.LittleEndian, []byte(v.Run("head", "--bytes=64K", disk))
	head[field] |= 0x80
	le.PutUint32(head[8:], crc32.Checksum(head[12:64+le.Uint32(head[12:])], crc32.MakeTable(crc32.Castagnoli)))
	patch(t, disk, 0, head)
}

func TestNoCommandChangesAVolumeOfALaterFormat(t *testing.T) {
	const fsckFailed = 8
	for _, c := range []struct {
		name         string
		disks, field int
	}{
		{"version", 1, formatVersionAt}, {"feature", 1, incompatibleAt}, {"read-only feature", 1, readOnlyAt},
		{"array version", 2, formatVersionAt}, {"array read-only feature", 2, readOnlyAt},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := mounttest.NewSandbox(t).Volume()
			v.SetDisks(imagesIn(v.Sandbox, "disk", c.disks)...)
			v.Mount("--create=16M", fmt.Sprint("--parity=", c.disks-1))
			write(t, v.Path("note"), []byte("note"))
			v.Unmount()
			for _, disk := range v.Disks() {
				upgrade(t, v, disk, c.field)
			}
			before := snapshot(v)
			try := func(command, rest string) mounttest.Result {
				return v.Try("reelfs", slices.Concat([]string{command}, v.Disks(), strings.Fields(rest))...)
			}
			checkRefusal(t, try("mount", "Movies"), failure, "newer reelfs", "upgrade")
			checkRefusal(t, try("mount", "Movies --create 16M"), failure, "newer reelfs", "upgrade")
			checkRefusal(t, try("fsck", "--repair"), fsckFailed, "newer reelfs", "upgrade")
			checkRefusal(t, try("grow", "--add a.img --add b.img --size 16M"), failure, "newer reelfs", "upgrade")
			checkRefusal(t, try("format", ""), failure, "reelfs (volume|array)", "--force")
			if c.field == readOnlyAt {
				v.Mount("-o", "ro")
				checkContent(t, v.Path("note"), []byte("note"))
				v.Unmount()
			} else {
				checkRefusal(t, try("mount", "Movies -o ro"), failure, "newer reelfs", "upgrade")
			}
			if diff := cmp.Diff(before, snapshot(v)); diff != "" {
				t.Errorf("files have changed:\n%s", diff)
			}
		})
	}
}
