package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"reelfs/hack/internal/mounttest"
)

// failingDisk returns a loop device, and a function that shrinks it to nothing as if it were unplugged.
func failingDisk(t *testing.T, s *mounttest.Sandbox, backing string) (path string, fail func()) {
	s.Run("truncate", "--size=32M", backing)
	loop := strings.TrimSpace(s.Run("losetup", "--find", "--show", backing))
	t.Cleanup(func() { s.Run("losetup", "--detach", loop) })
	return loop, func() {
		s.Run("truncate", "--size=0", backing)
		s.Run("losetup", "--set-capacity", loop)
	}
}

func TestAMoviePlaysOnWhileDisksFail(t *testing.T) {
	mounttest.NeedRoot(t)
	mounttest.Need(t, "losetup", "ffmpeg", "mpv")
	const seconds = 4
	studio := mounttest.NewSandbox(t)
	// Uncompressed, it is larger than the mount's buffer.
	studio.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-f", "lavfi", "-i", fmt.Sprint("testsrc2=size=448x336:rate=25:duration=", seconds),
		"-c:v", "rawvideo", "-pix_fmt", "yuv420p", "movie.mkv")
	original := filepath.Join(studio.Dir, "movie.mkv")
	movie, err := os.ReadFile(original)
	must(t, err)
	packets := func(path string) string {
		return studio.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-i", path, "-c", "copy", "-f", "md5", "-")
	}

	for parity := 1; parity <= 2; parity++ {
		t.Run(fmt.Sprint("4+", parity), func(t *testing.T) {
			s := mounttest.NewSandbox(t)
			disks, failures := imagesIn(s, "disk", 4+parity), make([]func(), parity)
			for i := range failures {
				disks[i], failures[i] = failingDisk(t, s, disks[i])
			}
			v, database := s.Volume(), filepath.Join(s.Dir, "array.meta")
			v.SetDisks(disks...)
			v.Format("--size=32M", fmt.Sprint("--parity=", parity), "--meta", database)
			mount := func() { v.Mount("--buffer=16M", "--meta", database) }
			mount()
			files := map[string][]byte{"movie.mkv": movie, "subtitles": noise("subtitles", 5000)}
			writeAll(t, v, files)
			v.Unmount()
			mount()

			record := filepath.Join(s.Dir, "seen.mkv")
			w := startViewing(t, v.Path("movie.mkv"), record)
			eventually(t, "mpv is a viewer", func() bool { return len(v.Status().Streams) > 0 })
			for _, fail := range failures {
				fail()
			}
			<-w.done
			must(t, w.err)
			if w.reached < seconds-1 || packets(record) != packets(original) {
				t.Errorf("mpv reached %.1f s, or was given other packets than the original's", w.reached)
			}
			for _, d := range v.Status().Disks[:parity] {
				if d.State == "ok" {
					t.Fatalf("the viewing never met the failure of %s", d.Path)
				}
			}
			files["late"] = noise("late", 3*mib)
			write(t, v.Path("late"), files["late"])
			expectStates(t, v, strings.Repeat("failed ", parity)+"ok ok ok ok")

			for i, fresh := range imagesIn(s, "fresh", parity) {
				v.Run("reelfs", "replace", v.MountPoint, disks[i], fresh)
				disks[i] = fresh
			}
			v.Unmount()
			for _, lost := range append([]string{database}, disks[parity:2*parity]...) {
				must(t, os.Remove(lost))
			}
			v.SetDisks(disks...)
			mount()
			checkAll(t, v, files)
		})
	}
}
