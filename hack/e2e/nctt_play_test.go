package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

// viewing is an mpv that plays in real time. Its fields are set when done is closed.
type viewing struct {
	done       chan struct{}
	err        error
	cacheWaits int
	// watching says that mpv reported on its cache at all.
	watching bool
	reached  float64
}

// startViewing plays with a cache of 2 s, so that mpv goes on reading to the
// end. It keeps the packets that it was given in record.
func startViewing(t *testing.T, movie, record string) *viewing {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	ours, theirs := os.NewFile(uintptr(pair[0]), "ipc"), os.NewFile(uintptr(pair[1]), "ipc")
	defer theirs.Close()
	cmd := exec.CommandContext(t.Context(), "mpv", "--no-config", "--load-scripts=no", "--no-terminal", "--vo=null", "--ao=null",
		"--cache=yes", "--cache-secs=2", "--demuxer-readahead-secs=2", "--stream-record="+record, "--input-ipc-client=fd://3", movie)
	cmd.ExtraFiles = []*os.File{theirs}
	must(t, cmd.Start())
	for i, property := range []string{"paused-for-cache", "time-pos"} {
		fmt.Fprintf(ours, `{"command": ["observe_property", %d, %q]}`+"\n", i+1, property)
	}
	w := &viewing{done: make(chan struct{})}
	t.Cleanup(func() { <-w.done })
	go func() {
		defer close(w.done)
		defer ours.Close()
		for events := json.NewDecoder(ours); ; {
			var e struct {
				Name string
				Data json.RawMessage
			}
			if events.Decode(&e) != nil {
				break
			}
			var at float64
			switch {
			case e.Name == "paused-for-cache" && string(e.Data) == "true":
				w.cacheWaits++
			case e.Name == "paused-for-cache":
				w.watching = true
			case e.Name == "time-pos" && json.Unmarshal(e.Data, &at) == nil:
				w.reached = max(w.reached, at)
			}
		}
		w.err = cmd.Wait()
	}()
	return w
}

func (w *viewing) endsWithin(d time.Duration) bool {
	select {
	case <-w.done:
		return true
	case <-time.After(d):
		return false
	}
}

// A play counts only after 20 s, so one viewing serves to test moves and popularity.
func playThroughMoves(t *testing.T, path string, movie []byte) {
	mounttest.Need(t, "mpv", "ffprobe")
	v := mounttest.New(t, "--size", fmt.Sprint(roomySize))
	for _, name := range []string{"played", "copied", "scanned"} {
		write(t, v.Path(name), movie)
	}
	awaitUpkeep(t, v)
	v.Unmount()
	v.Mount("--buffer", "32M") // too small to read far ahead
	record := filepath.Join(v.Dir, "seen.mkv")
	w := startViewing(t, v.Path("played"), record)
	v.Run("cp", v.Path("copied"), "copy")
	v.Run("ffprobe", "-loglevel", "error", "-count_packets", "-show_streams", v.Path("scanned"))

	// One move is over in a moment, so the movie goes back and forth for as long as it plays.
	moves, guaranteed := 0, 0
	for ended := false; !ended; ended = w.endsWithin(time.Second / 4) {
		v.Run("reelfs", "relayout", v.Path("played"), "--layout", "track-pair")
		v.Run("reelfs", "relayout", v.Path("played"), "--layout", "nctt")
		moves++
		if streams := activityOf(t, v).Streams; len(streams) == 1 && streams[0].Guaranteed {
			guaranteed++
		}
	}
	must(t, w.err)
	t.Logf("%d moves of %d bytes to NCTT, %d of them under a guaranteed viewer", moves, len(movie), guaranteed)
	if late := activityOf(t, v).LateReads; late > 0 || w.cacheWaits > 0 || !w.watching || w.reached < peakySeconds-1 || guaranteed == 0 {
		t.Errorf("%d late reads; mpv reached %.1f s and waited %d times (reported: %t)", late, w.reached, w.cacheWaits, w.watching)
	}
	packets := func(path string) string {
		return v.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-i", path, "-c", "copy", "-f", "md5", "-")
	}
	if packets(record) != packets(path) {
		t.Error("mpv was given other packets than the original's")
	}

	v.Remount()
	checkNCTT(t, mapMovie(t, v, "played"))
	for name, want := range map[string]float64{"played": 1, "copied": 0, "scanned": 0} {
		if got := mapMovie(t, v, name).Popularity; math.Abs(got-want) > 0.01 {
			t.Errorf("the %s movie has a popularity of %g, want %g", name, got, want)
		}
	}
	checkContent(t, v.Path("played"), movie)
}
