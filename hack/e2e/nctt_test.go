package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
	"reelfs/layout/geometry"
)

// The peaky movie is long enough to count as a play, and heavy in its first seconds.
const (
	peakySeconds = 26
	heavySecond  = 3
	lightSecond  = 23
)

func makePeakyMovie(t *testing.T) (path string, data []byte) {
	s := mounttest.NewSandbox(t)
	s.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-f", "lavfi", "-i", fmt.Sprint("testsrc2=size=320x240:rate=10:duration=", peakySeconds),
		"-vf", "noise=alls=8:allf=t,noise=alls=90:allf=t:enable='lt(t,8)'", "-c:v", "mpeg4", "-q:v", "1", "-qmin", "1", "-g", "10", "movie.mkv")
	path = filepath.Join(s.Dir, "movie.mkv")
	data, err := os.ReadFile(path)
	must(t, err)
	return path, data
}

func TestNCTT(t *testing.T) {
	mounttest.Need(t, "ffmpeg")
	path, movie := makePeakyMovie(t)
	t.Run("a copy moves by itself", func(t *testing.T) { copyMovesByItself(t, path, movie) })
	t.Run("relayout on a full volume", func(t *testing.T) { relayoutWhenFull(t, movie) })
	t.Run("relayout is killed", func(t *testing.T) { relayoutIsKilled(t, movie) })
	t.Run("mpv plays through moves", func(t *testing.T) { playThroughMoves(t, path, movie) })
}

// roomySize gives each zone room for a round of the movie.
const roomySize = 1024 * mib

// checkNCTT judges by the extents, on a roomy volume: the peak must lie in the
// fastest zone, and a light scene in a much slower one.
func checkNCTT(t *testing.T, m movieMap) {
	t.Helper()
	if m.Layout != "nctt" || !m.OnPattern || len(m.Timeline) < peakySeconds {
		t.Fatalf("the movie lies as %s, on pattern: %t, with %d seconds of timeline", m.Layout, m.OnPattern, len(m.Timeline))
	}
	disk := geometry.Default().Scale(roomySize)
	rate := func(second int) geometry.Rate {
		at := m.Timeline[second]
		e := m.Extents[slices.IndexFunc(m.Extents, func(e mounttest.Extent) bool { return at < e.Offset+e.Length })]
		return disk.RateAt(geometry.Offset(e.Physical + at - e.Offset))
	}
	if _, fastest := disk.RateRange(); rate(heavySecond) != fastest || rate(lightSecond) > 0.8*fastest {
		t.Errorf("the peak reads at %.0f B/s and a light scene at %.0f, of %.0f", rate(heavySecond), rate(lightSecond), fastest)
	}
}

func copyMovesByItself(t *testing.T, path string, movie []byte) {
	for _, volumeLayout := range []string{"nctt", "track-pair"} {
		t.Run(volumeLayout+" volume", func(t *testing.T) {
			v := mounttest.New(t, "--size", fmt.Sprint(roomySize), "--layout", volumeLayout)
			must(t, os.Mkdir(v.Path("films"), 0o755))
			if volumeLayout != "nctt" {
				must(t, unix.Setxattr(v.Path("films"), "user.reelfs.layout", []byte("nctt"), 0))
			}
			v.Run("cp", "--preserve=timestamps", path, v.Path("films"))
			awaitUpkeep(t, v)
			v.Remount()
			m := mapMovie(t, v, "films/movie.mkv")
			checkNCTT(t, m)
			if got, want := stat(t, v.Path("films/movie.mkv")).Mtim, stat(t, path).Mtim; got != want {
				t.Errorf("the mtime went from %v to %v", want, got)
			}
			v.Unmount()
			checkImage(t, v.Image, m.Map, movie)
		})
	}
}

// fullVolume is 95% full of track-paired movies.
type fullVolume struct {
	*mounttest.Volume
	movies map[string][]byte
	mtimes map[string]unix.Timespec
	free   int64
}

func newFullVolume(t *testing.T, movie []byte) fullVolume {
	v := fullVolume{Volume: mounttest.New(t, "--size", "96M"), movies: map[string][]byte{}, mtimes: map[string]unix.Timespec{}}
	for left := int(v.Free() * 95 / 100); left > 0; {
		name := fmt.Sprint(len(v.movies))
		data := noise(name, left)
		if left > len(movie)+4*mib {
			// Each copy differs throughout, so that a mix-up shows.
			data = slices.Clone(movie)
			for at := 64 * kib; at < len(data)-64*kib; at += 16 * kib {
				data[at] ^= byte(len(v.movies))
			}
		}
		write(t, v.Path(name), data)
		v.movies[name], v.mtimes[name], left = data, stat(t, v.Path(name)).Mtim, left-len(data)
	}
	awaitUpkeep(t, v.Volume)
	v.Remount()
	v.free = v.Free()
	return v
}

func (v fullVolume) checkUnharmed(t *testing.T) {
	t.Helper()
	for name, data := range v.movies {
		checkContent(t, v.Path(name), data)
		if got := stat(t, v.Path(name)).Mtim; got != v.mtimes[name] {
			t.Errorf("the mtime of %s went from %v to %v", name, v.mtimes[name], got)
		}
	}
}

func (v fullVolume) checkMoved(t *testing.T) {
	t.Helper()
	v.Remount()
	v.checkUnharmed(t)
	for name := range v.movies {
		if m := v.Map(name); m.Layout != "nctt" || !m.OnPattern {
			t.Errorf("%s lies as %s, on pattern: %t", name, m.Layout, m.OnPattern)
		}
	}
	if lost := v.free - v.Free(); lost > mib {
		t.Errorf("the move cost %d bytes of free space", lost)
	}
}

func relayoutWhenFull(t *testing.T, movie []byte) {
	v := newFullVolume(t, movie)
	v.Run("reelfs", "relayout", v.MountPoint, "--layout", "nctt")
	v.checkMoved(t)
}

// A full volume commits all through a move, so the kill leaves it half done.
func relayoutIsKilled(t *testing.T, movie []byte) {
	// The move may be over before the kill arrives.
	for range 5 {
		if v := newFullVolume(t, movie); v.killDuringRelayout(t) {
			v.Mount()
			v.checkUnharmed(t)
			awaitUpkeep(t, v.Volume)
			v.checkMoved(t)
			return
		}
	}
	t.Fatal("no kill came during a move")
}

func (v fullVolume) killDuringRelayout(t *testing.T) (interrupted bool) {
	ended := make(chan mounttest.Result, 1)
	go func() { ended <- v.Try("reelfs", "relayout", v.MountPoint, "--layout", "nctt") }()
	eventually(t, "the move is well under way", func() bool {
		jobs := activityOf(t, v.Volume).Upkeep
		return len(ended) > 0 || len(jobs) > 0 && jobs[0].Done > jobs[0].Total/4
	})
	v.Kill()
	result := <-ended
	v.Run("reelfs", "unmount", v.MountPoint)
	t.Logf("relayout ended with %+v", result)
	if result.Exit != 0 && (result.Exit != 1 || result.Stderr == "") {
		t.Error("want exit 1 and a message")
	}
	return result.Exit != 0
}
