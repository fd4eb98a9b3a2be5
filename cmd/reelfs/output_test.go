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
		Admission: "strict", Load: 0.25, Room: []volume.Room{{Bitrate: 20e6, Viewers: 12}}, ReadOnly: true, Reason: "the disk failed",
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
Room        12 more viewers at 20 Mbit/s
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
