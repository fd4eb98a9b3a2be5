package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"github.com/rivo/uniseg"

	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

func busyEvening(streams int) reading {
	r := reading{at: time.Date(2026, 1, 1, 20, 15, 0, 0, time.UTC), busy: monitor.ByClass{0.5, 0, 0, 0.25, 0}}
	r.Status = monitor.Status{Mountpoint: "/m", Status: volume.Status{
		Layout: "track-pair", Admission: "strict", Load: 0.6, Room: []volume.Room{{Bitrate: 20e6, Viewers: 12}, {Bitrate: 5e6, Viewers: 40}},
		CapacityBytes: 20 << 30, FreeBytes: 15 << 30, BufferBytes: 128 << 20, BufferLimitBytes: 256 << 20,
		Disks:  []volume.DiskStatus{{Path: "/a.img", State: "ok"}, {Path: "/b.img", State: "rebuilding"}},
		Upkeep: []volume.Progress{{Task: "rebuild", Path: "/x.mkv", Done: 1, Total: 4}},
	}}
	for i := range streams {
		r.Streams = append(r.Streams, volume.StreamStatus{
			Path: fmt.Sprintf("/film%03d.mkv", i), Bitrate: 20e6, Guaranteed: i != 1, BufferedS: 5, Position: 1, Size: 2,
		})
	}
	return r
}

func TestTopPrintsOnceWithoutATerminal(t *testing.T) {
	view := topView{look: look{width: 70}, reading: busyEvening(2)}
	const want = `reelfs /m  track-pair, strict admission                       20:15:00

! Disk 1: rebuilding (/b.img)
Room       12 more viewers at 20 Mbit/s, or 40 at 5 Mbit/s
Streams    2, of them 1 best-effort, 0 late reads, 40.0 Mbit/s in all
Disk time  GGGGGGGGGGGCCCCC.....  75% busy
           G guaranteed 50%  C copies 25%  . idle 25%
Promised   #############........  60% of disk time
Buffer     ###########..........  128 MiB of 256 MiB
Space      #####................  5.0 GiB of 20 GiB
Upkeep     #####................  rebuild 25% x.mkv

Mbit/s  SERVICE      BUFFER               AT  FILE
  20.0  best-effort  ###.......  5.0 s   50%  film001.mkv
  20.0  guaranteed   ###.......  5.0 s   50%  film000.mkv`
	if diff := cmp.Diff(want, strings.Join(view.draw(), "\n")); diff != "" {
		t.Error(diff)
	}
}

func TestTopFitsEveryScreen(t *testing.T) {
	r := busyEvening(61)
	r.Mountpoint, r.Reason, r.Upkeep[0].Path = "/\x1b]0;x\a", "\x1b[2J", "/\r\n"
	for i, name := range []string{"七人の侍", "\x1b[2J\x9b\n", "e\u0301\u202e", "🎬/"} {
		r.Streams[i].Path = "/" + strings.Repeat(name, 30)
	}
	styles := regexp.MustCompile("\x1b\\[[0-9;]*m")
	for _, width := range []int{1, 2, 12, 25, 49, 50, 70, 80, 155, 300} {
		for _, height := range []int{1, 2, 3, 4, 7, 24, 90} {
			for _, fancy := range []bool{false, true} {
				view := topView{look: look{colour: fancy, unicode: fancy, width: width, height: height}, reading: r}
				lines := view.draw()
				if len(lines) != height {
					t.Fatalf("%dx%d: %d lines", width, height, len(lines))
				}
				for _, ln := range lines {
					if fancy {
						ln = styles.ReplaceAllString(ln, "")
					}
					if uniseg.StringWidth(ln) > width || strings.ContainsFunc(ln, func(r rune) bool { return !unicode.IsGraphic(r) }) {
						t.Fatalf("%dx%d: %q", width, height, ln)
					}
				}
			}
		}
	}
}

func TestTopScrollsToEveryStream(t *testing.T) {
	for _, screen := range []look{{width: 40, height: 8}, {width: 80, height: 24}, {width: 200, height: 30}} {
		view, seen := topView{look: screen, reading: busyEvening(100)}, ""
		first := view.draw()
		for range 100 {
			seen += strings.Join(view.draw(), "\n")
			view.scroll(pageDownKey)
		}
		for _, s := range view.Streams {
			if !strings.Contains(seen, s.Path[1:]) {
				t.Fatalf("%+v never shows %s", screen, s.Path)
			}
		}
		if view.scroll(homeKey); !slices.Equal(view.draw(), first) {
			t.Errorf("%+v: Home does not lead back", screen)
		}
		view.scroll(endKey)
		view.Streams = view.Streams[:1]
		if !strings.Contains(strings.Join(view.draw(), ""), "film000") {
			t.Errorf("%+v stays scrolled past the only stream that is left", screen)
		}
	}
}

func TestReadKeys(t *testing.T) {
	var got []key
	readKeys(strings.NewReader("x\x1b[A\x1bOB\x1b[6~\x1b[1;5Q\x1bOQ\x1b\x1b[Hq\x1bq"), func(k key) { got = append(got, k) })
	if want := []key{upKey, downKey, pageDownKey, homeKey, quitKey, quitKey}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// Whatever was typed before, and however long, a second q quits.
func FuzzReadKeys(f *testing.F) {
	f.Add("\x1b[" + strings.Repeat("1", 100))
	f.Add("^")
	f.Fuzz(func(t *testing.T, typed string) {
		var last key
		if readKeys(strings.NewReader(typed+"qq"), func(k key) { last = k }); last != quitKey {
			t.Errorf("q does not quit after %q", typed)
		}
	})
}
