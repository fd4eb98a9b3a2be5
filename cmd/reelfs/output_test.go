package main

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`Amélie "七" (2001).mkv`: `Amélie "七" (2001).mkv`,
		"a\tb\n\x1b[2J\x7f":     `a\tb\n\x1b[2J\x7f`,
		"\xff\u009b\u202e":      `\xff\u009b\u202e`,
	} {
		if got := escape(text); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestPrintStatus(t *testing.T) {
	var out strings.Builder
	err := printStatus(&out, monitor.Status{Mountpoint: "/m", PID: 9, LogFile: "/m.log", Status: volume.Status{
		Layout: "track-pair", CapacityBytes: 20 << 30, FreeBytes: 15 << 30, BufferBytes: 32 << 20, BufferLimitBytes: 256 << 20,
		Admission: "strict", Load: 0.25, ReadOnly: true, Reason: "the disk failed",
		Disks:   []volume.DiskStatus{{Path: "/a.img", State: "ok", Profile: "hdd-7200", Assumed: true, Direct: true, Size: 20 << 30}},
		Streams: []volume.StreamStatus{{Path: "/a\nb.mkv", Bitrate: 20e6, Guaranteed: true, BufferedS: 3.5, Position: 1 << 30}},
	}})
	const want = `Mount       /m
Read-only   the disk failed
Disk        /a.img: ok, 20 GiB, hdd-7200 (assumed)
Layout      track-pair
Space       5.0 GiB used, 15 GiB free
Buffer      32 MiB in use of 256 MiB
Load        25% of the disk's time is promised (strict admission)
Late reads  0
Daemon      process 9, logging to /m.log
Streams     1

RATE         SERVICE     BUFFERED  POSITION  FILE
20.0 Mbit/s  guaranteed  3.5 s     1.0 GiB   /a\nb.mkv
`
	if diff := cmp.Diff(want, out.String()); diff != "" || err != nil {
		t.Error(diff, err)
	}
}

func TestPrintMap(t *testing.T) {
	var out strings.Builder
	err := printMap(&out, volume.FileMap{
		Path: "/a.mkv", Size: 24 << 20, ResidentBytes: 20 << 20, Layout: "track-pair", OnPattern: true, DurationS: new(90.0),
		Bitrate: 2e6, SlowestRateMBs: 195, DiskShare: 0.015, DiskSizes: []int64{1 << 30},
		Extents: []volume.MapExtent{
			{Length: 14 << 20, Physical: 4096},
			{Offset: 14 << 20, Length: 6 << 20, Physical: 1<<30 - 6<<20},
			{Offset: 20 << 20, Length: 4 << 20, Disk: -1},
		},
	})
	const want = `File      /a.mkv
Size      24 MiB, of which 20 MiB on disk
Layout    track-pair, on pattern
Duration  1m30s
Bit rate  2.0 Mbit/s
Reads at  195.00 MB/s in its slowest stretch, without seeks
Cost      a viewer takes at most 1.5% of the disk's time, enough for 66 viewers
Extents   3

OFFSET  LENGTH   DISK  PHYSICAL    RIM TO HUB
0 B     14 MiB   0     4096        #...............................
14 MiB  6.0 MiB  0     1067450368  ...............................#
20 MiB  4.0 MiB  -1    0           not on a disk
`
	if diff := cmp.Diff(want, out.String()); diff != "" || err != nil {
		t.Error(diff, err)
	}
}
