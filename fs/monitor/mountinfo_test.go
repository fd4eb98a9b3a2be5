package monitor

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

const table = `22 1 254:0 / / rw,relatime shared:1 - ext4 /dev/vda rw
40 22 0:45 / /home/a/My\040Movies rw,nosuid shared:7 master:2 - fuse.reelfs /home/a/a\040-\040b,c.img rw,user_id=1000,group_id=1000
41 22 0:46 / /mnt/other rw - fuse.sshfs fuse.reelfs rw,user_id=0
42 22 0:45 /sub /srv/a\134040\012b` + "\u00a0\xff" + ` ro - fuse.reelfs  ro,user_id=0
43 22 0:47 / /cut rw - fuse.reelfs
`

func TestParseMountinfo(t *testing.T) {
	want := []Mount{
		{id: "40", Device: "0:45", Dir: "/home/a/My Movies", Source: "/home/a/a - b,c.img", owner: 1000},
		{id: "42", Device: "0:45", Dir: "/srv/a\\040\nb\u00a0\xff"},
	}
	if got := parseMountinfo(table); !slices.Equal(got, want) {
		t.Errorf("got %#v", got)
	}
}

func FuzzParseMountinfo(f *testing.F) {
	f.Add(table)
	f.Add(`1 1 0:1 / /a\04 rw - fuse.reelfs \777\ user_id=1`)
	f.Fuzz(func(_ *testing.T, table string) { parseMountinfo(table) })
}

func TestFindOutsideAnyMount(t *testing.T) {
	dir := t.TempDir()
	if _, err := Find(dir); !errors.Is(err, errNotMounted) {
		t.Errorf("plain folder: got %v", err)
	}
	if _, err := Find(filepath.Join(dir, "missing")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("missing file: got %v", err)
	}
}
