package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"reelfs/hack/internal/mounttest"
)

// The test movie: small pictures, made large by noise so that it spans many slices.
const (
	movieFrames = 150
	frameBytes  = 320 * 240 * 3 / 2
)

func makeMovie(s *mounttest.Sandbox) string {
	path := filepath.Join(s.Dir, "movie.mkv")
	s.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-f", "lavfi", "-i", "testsrc2=size=320x240:rate=25:duration=6",
		"-vf", "noise=alls=60:allf=t", "-c:v", "mpeg4", "-q:v", "1", "-g", "25", path)
	return path
}

// A player decodes a movie from a given second on. It returns a digest of the
// pictures and their number: players exit with 0 even when they decode nothing.
type player func(t *testing.T, s *mounttest.Sandbox, movie, start string) (digest string, frames int64)

func mpv(t *testing.T, s *mounttest.Sandbox, movie, start string) (string, int64) {
	s.Run("mpv", "--no-config", "--load-scripts=no", "--start="+start, "--o=frames.yuv", "--of=rawvideo", "--ovc=rawvideo", movie)
	return takeFrames(t, s)
}

func vlc(t *testing.T, s *mounttest.Sandbox, movie, start string) (string, int64) {
	s.Run("cvlc", "--ignore-config", "--no-metadata-network-access", "--play-and-exit", "--start-time="+start,
		"--sout=#transcode{vcodec=I420}:std{access=file,mux=raw,dst=frames.yuv}", movie)
	return takeFrames(t, s)
}

func takeFrames(t *testing.T, s *mounttest.Sandbox) (string, int64) {
	t.Helper()
	path := filepath.Join(s.Dir, "frames.yuv")
	info, err := os.Stat(path)
	must(t, err)
	digest := s.Run("cksum", "frames.yuv")
	must(t, os.Remove(path))
	return strings.TrimSpace(digest), info.Size() / frameBytes
}

// The whole path of an ordinary user, as whom VLC insists on running.
func TestCopyRemountAndPlay(t *testing.T) {
	mounttest.Need(t, "ffmpeg", "mpv", "cvlc", "fusermount3")
	outside := mounttest.NewUserSandbox(t)
	movie := makeMovie(outside)
	viewings := []struct {
		name, start string
		play        player
		frames      int64
		digest      string
	}{
		{name: "mpv", play: mpv, start: "0", frames: movieFrames},
		{name: "mpv", play: mpv, start: "4", frames: movieFrames / 3},
		{name: "VLC", play: vlc, start: "0", frames: movieFrames},
		{name: "VLC", play: vlc, start: "4", frames: movieFrames / 3},
	}
	for i, w := range viewings {
		digest, frames := w.play(t, outside, movie, w.start)
		// A player may drop its last frames, or seek to the keyframe before.
		if frames < w.frames-5 || frames > w.frames+25 {
			t.Fatalf("%s decodes %d frames of the original from second %s, want about %d", w.name, frames, w.start, w.frames)
		}
		viewings[i].digest = digest
	}

	forEachLayout(t, func(t *testing.T, layout string) {
		v := mounttest.NewUserSandbox(t).Volume()
		v.MountInBackground("--create", "128M", "--layout", layout)
		v.Run("cp", movie, v.MountPoint)
		v.Remount()
		v.Run("cmp", movie, v.Path("movie.mkv"))
		awaitNCTT(t, v, layout)
		if m := v.Map("movie.mkv"); m.Layout != layout || !m.OnPattern {
			t.Errorf("the movie lies as %s, on pattern: %t", m.Layout, m.OnPattern)
		}
		for _, w := range viewings {
			if digest, frames := w.play(t, v.Sandbox, v.Path("movie.mkv"), w.start); digest != w.digest {
				t.Errorf("%s from second %s: the %d frames differ from the original's", w.name, w.start, frames)
			}
		}
	})
}

func TestCorpusComesBackIdentical(t *testing.T) {
	corpus := os.Getenv("REELFS_CORPUS")
	if corpus == "" {
		t.Skip("set REELFS_CORPUS to the folder that holds media/")
	}
	files, err := filepath.Glob(filepath.Join(corpus, "media", "*"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no files in %s/media: %v", corpus, err)
	}
	forEachLayout(t, func(t *testing.T, layout string) {
		v := mounttest.New(t, "--size", "128M", "--layout", layout)
		v.Run("cp", append([]string{"-t", v.MountPoint}, files...)...)
		v.Remount()
		v.Run("diff", "-rq", filepath.Dir(files[0]), v.MountPoint)
	})
}
