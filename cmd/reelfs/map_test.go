package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"reelfs/fs/volume"
)

var twoZones = []volume.DiskZone{{Size: 2 << 29, RateMBs: 200}, {Size: 1 << 29, RateMBs: 100}}

func partlyEvicted() volume.FileMap {
	return volume.FileMap{
		Path: "/a.mkv", Size: 24<<20 - 1, ResidentBytes: 18 << 20, Layout: "track-pair", OnPattern: true, DurationS: new(90.0),
		Bitrate: 2e6, SlowestRateMBs: 195, DiskShare: 0.015, DiskSizes: []int64{3 << 29},
		Groups: []volume.DiskGroup{{Disks: []int{0}, Zones: twoZones}},
		Extents: []volume.MapExtent{
			{Length: 12 << 20, Physical: 4096},
			{Offset: 12 << 20, Length: 6 << 20, Physical: 3<<29 - 6<<20},
		},
	}
}

func TestPrintMap(t *testing.T) {
	var out strings.Builder
	m := partlyEvicted()
	err := printMap(&out, m, look{unicode: true, width: 44})
	const want = `File      /a.mkv
Size      24 MiB, of which 18 MiB on disk
Layout    track-pair, on pattern
Duration  1m30s
Bit rate  2.0 Mbit/s
Reads at  195.00 MB/s in its slowest stretch, without seeks
Cost      a viewer takes at most 1.5% of the disk's time, enough for 66 viewers
Extents   2

            rim, 200 MB/s      100 MB/s, hub
            ████████████████▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄
from 0:00   █·······························
from 0:44   ·······························█

            start                        end
On disk     ■■■■■■■■■■■■■■■■■■■■■■■■········

OFFSET  LENGTH   DISK  PHYSICAL
0 B     12 MiB   0     4096
12 MiB  6.0 MiB  0     1604321280
`
	if diff := cmp.Diff(want, out.String()); diff != "" || err != nil {
		t.Error(diff, err)
	}
}

func TestMapOfAnArrayHasARowForEachGroup(t *testing.T) {
	m := partlyEvicted()
	m.ResidentBytes, m.Extents[1].Disk = m.Size, 3
	m.Groups = []volume.DiskGroup{{Disks: []int{0, 1}, Zones: twoZones}, {Disks: []int{2, 3}, Zones: twoZones}}
	want := []string{
		"",
		"            rim, 200 MB/s      100 MB/s, hub",
		"Disks 0-1   #...............................",
		"Disks 2-3   ...............................#",
	}
	if diff := cmp.Diff(want, drawMap(m, look{width: 44})); diff != "" {
		t.Error(diff)
	}
}

func TestPictureReplacesOnlyAPicture(t *testing.T) {
	dir := t.TempDir()
	picture, movie := filepath.Join(dir, "a.svg"), filepath.Join(dir, "b.mkv")
	for range 2 {
		if err := writePlatter(nil, picture, partlyEvicted()); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.WriteFile(movie, []byte("the only copy"), 0o600); err != nil {
		t.Fatal(err)
	}
	err := writePlatter(nil, movie, partlyEvicted())
	if left, _ := os.ReadFile(movie); err == nil || string(left) != "the only copy" {
		t.Errorf("got %v, and the movie holds %.20q", err, left)
	}
}

func TestMapFlagsThatContradict(t *testing.T) {
	for _, args := range [][]string{{"map", "a", "--svg="}, {"map", "a", "--svg", "-", "--json"}} {
		var said strings.Builder
		if status := run(args, &said, &said); status != exitUsage || !strings.Contains(said.String(), "--svg") {
			t.Errorf("%q: exit %d, %q", args, status, &said)
		}
	}
}
