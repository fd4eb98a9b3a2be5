package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
	"reelfs/hack/internal/s3test"
)

type coldStatus struct {
	Error       string `json:"error"`
	StagedBytes int64  `json:"staged_bytes"`
	DirectBytes int64  `json:"direct_bytes"`
	Retired     int    `json:"retired_objects"`
	Reads       []struct {
		Method      string `json:"method"`
		MemoryBytes int64  `json:"memory_bytes"`
	} `json:"reads"`
}

// coldVolume is a mounted volume and its cold store.
type coldVolume struct {
	*mounttest.Volume
	t        *testing.T
	url, dir string
	server   *s3test.Server // nil for a folder
}

func newColdVolume(t *testing.T, kind, settings string) *coldVolume {
	v := &coldVolume{Volume: mounttest.NewSandbox(t).Volume(), t: t}
	if kind == "s3" {
		v.server = s3test.Start(t)
		v.url, v.dir, v.Env = v.server.URL("library")+"&"+settings, v.server.Dir, v.server.Env()
	} else {
		v.dir = filepath.Join(v.Dir, "store")
		v.url = "file://" + v.dir + "?" + settings
		must(t, os.Mkdir(v.dir, 0o700))
	}
	v.Format("--size", "128M")
	v.Mount("--cold", v.url)
	return v
}

func forEachStore(t *testing.T, settings string, test func(t *testing.T, v *coldVolume)) {
	for _, kind := range []string{"folder", "s3"} {
		t.Run(kind, func(t *testing.T) { test(t, newColdVolume(t, kind, settings)) })
	}
}

func (v *coldVolume) remount() {
	v.Unmount()
	v.Mount("--cold", v.url)
}

func (v *coldVolume) cold() coldStatus {
	var s struct{ Cold coldStatus }
	must(v.t, json.Unmarshal([]byte(v.Run("reelfs", "status", v.MountPoint, "--json")), &s))
	return s.Cold
}

// stored returns every file in the store that holds anything, finished or not.
func (v *coldVolume) stored() (paths []string) {
	_ = filepath.WalkDir(v.dir, func(path string, d fs.DirEntry, err error) error { // files vanish meanwhile
		if err == nil && d.Type().IsRegular() {
			if info, err := d.Info(); err == nil && info.Size() > 0 {
				paths = append(paths, path)
			}
		}
		return nil
	})
	return paths
}

func TestAnEvictedMoviePlaysInMPV(t *testing.T) {
	mounttest.Need(t, "ffmpeg", "mpv")
	outside := mounttest.NewSandbox(t)
	// Eviction keeps whole seconds, so this has more of them than makeMovie's.
	movie := filepath.Join(outside.Dir, "movie.mkv")
	outside.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-f", "lavfi", "-i", "testsrc2=size=320x240:rate=5:duration=30",
		"-vf", "noise=alls=60:allf=t", "-c:v", "mpeg4", "-q:v", "1", "-g", "5", movie)
	want, _ := mpv(t, outside, movie, "15")
	forEachStore(t, "patience=3s", func(t *testing.T, v *coldVolume) {
		v.Run("cp", movie, v.Path("movie.mkv"))
		v.Run("cp", movie, v.Path("resident.mkv"))
		v.Run("reelfs", "archive", v.Path("movie.mkv"))
		v.Run("reelfs", "evict", v.Path("movie.mkv"))
		v.remount()
		if m := v.Map("movie.mkv"); m.ResidentBytes >= m.Size*3/4 {
			t.Fatalf("%d of %d bytes are still on disk", m.ResidentBytes, m.Size)
		}
		if got, frames := mpv(t, v.Sandbox, v.Path("movie.mkv"), "15"); got != want || frames == 0 {
			t.Errorf("after a seek mpv decodes %d frames, which differ from the original's", frames)
		}
		v.Run("cmp", movie, v.Path("movie.mkv"))
		v.Run("reelfs", "unpack", v.stored()[0], "unpacked.mkv")
		v.Run("cmp", movie, "unpacked.mkv")

		// The store goes away, or no longer knows the user.
		v.Run("reelfs", "evict", v.Path("movie.mkv"))
		v.Unmount()
		const wrong = "not-the-secret"
		if v.server != nil {
			v.Env = append(v.Env, "AWS_SECRET_ACCESS_KEY="+wrong)
		} else {
			must(t, os.Rename(v.dir, v.dir+".away"))
		}
		v.Mount("--cold", v.url)
		if _, err := os.ReadFile(v.Path("movie.mkv")); !errors.Is(err, syscall.EIO) || !strings.Contains(v.cold().Error, "movie.mkv") {
			t.Errorf("reading gives %v, and status says %q", err, v.cold().Error)
		}
		v.Run("cmp", movie, v.Path("resident.mkv"))
		if v.server != nil {
			image, err := os.ReadFile(v.Image)
			must(t, err)
			told := v.Log() + v.Run("reelfs", "status", v.MountPoint)
			for _, secret := range []string{wrong, v.server.SecretKey} {
				if strings.Contains(told, secret) || bytes.Contains(image, []byte(secret)) {
					t.Error("a secret has leaked")
				}
			}
		}
	})
}

func TestAPWATHalvesTheDiskTraffic(t *testing.T) {
	const rate = 4_000_000
	v := newColdVolume(t, "folder", "rate=8MB/s")
	movie := noise("apwat", 64*mib)
	write(t, v.Path("movie"), movie)
	must(t, syscall.Setxattr(v.Path("movie"), "user.reelfs.bitrate", []byte("4MB/s"), 0))
	v.Run("reelfs", "evict", v.Path("movie"))
	v.remount()

	f, err := os.Open(v.Path("movie"))
	must(t, err)
	defer f.Close()
	// A viewer with two seconds of buffer. How late it is depends on the machine, so that is only logged.
	var latest time.Duration
	var memory int64
	methods, p, start := map[string]bool{}, make([]byte, 256*kib), time.Now()
	for at := 0; at < len(movie); at += len(p) {
		due := start.Add(time.Duration(at) * time.Second / rate)
		time.Sleep(time.Until(due) - 2*time.Second)
		if _, err := f.ReadAt(p, int64(at)); err != nil || !bytes.Equal(p, movie[at:at+len(p)]) {
			t.Fatalf("wrong bytes at %d: %v", at, err)
		}
		if at > rate {
			latest = max(latest, time.Since(due))
		}
		if at%(4*mib) == 0 {
			for _, r := range v.cold().Reads {
				methods[r.Method], memory = true, max(memory, r.MemoryBytes)
			}
		}
	}
	s := v.cold()
	// Conventional Play stages every byte that it reads.
	share := float64(s.StagedBytes) / float64(s.StagedBytes+s.DirectBytes)
	t.Logf("%.1f%% went through the disk, with %d bytes in memory; the viewer was at most %v late", 100*share, memory, latest)
	if len(methods) != 1 || !methods["apwat"] || share < 0.45 || share > 0.55 || memory > 6*rate {
		t.Errorf("played by %v, with %.1f%% through the disk and %d bytes in memory", methods, 100*share, memory)
	}
}

func TestKillsDuringArchiveEvictAndRestoreLoseNothing(t *testing.T) {
	forEachStore(t, "rate=60MB/s&patience=2s", func(t *testing.T, v *coldVolume) {
		r := rand.New(rand.NewPCG(1, 1))
		movie := noise("kills", 24*mib)
		write(t, v.Path("movie"), movie)
		for round := range 6 {
			task := []string{"archive", "evict", "restore"}[round%3]
			if task == "archive" {
				// A change makes the last copy useless.
				patch(t, v.Path("movie"), 5, []byte{byte(round)})
				movie[5] = byte(round)
			}
			var asking sync.WaitGroup
			asking.Go(func() { v.Try("reelfs", task, v.Path("movie")) })
			time.Sleep(time.Duration(r.IntN(700)) * time.Millisecond)
			if v.server != nil && round%2 == 1 {
				v.server.Kill()
				asking.Wait()
				v.server.Restart()
				v.remount()
			} else {
				v.Kill()
				asking.Wait()
				v.Mount("--cold", v.url)
			}
			checkContent(t, v.Path("movie"), movie)
			if task == "evict" {
				v.Run("reelfs", task, v.Path("movie"))
			}
		}
		must(t, os.Remove(v.Path("movie")))
		eventually(t, "the store is empty", func() bool { return len(v.stored()) == 0 && v.cold().Retired == 0 })
		v.Unmount()
		v.Run("reelfs", "fsck", v.Image, "--data")
	})
}
