package e2e

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

func TestBackgroundMountIsUsableAtOnceAndUnmountFreesTheImage(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	movie := noise("movie", 5*mib)
	v.MountInBackground("--create", "64M")
	write(t, v.Path("movie"), movie)
	if s := v.Status(); s.Layout != "track-pair" || len(s.Disks) != 1 || s.Disks[0].Path != v.Image || s.Disks[0].State == "" {
		t.Errorf("status %+v", s)
	}

	image, err := os.Open(v.Image)
	must(t, err)
	defer image.Close()
	v.Run("reelfs", "unmount", v.MountPoint)
	if err := unix.Flock(int(image.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		t.Errorf("the image is still held after unmount: %v", err)
	}
	must(t, image.Close())
	v.AwaitExit()

	v.MountInBackground("--create", "128M")
	checkContent(t, v.Path("movie"), movie)
	if size := stat(t, v.Image).Size; size != 64*mib {
		t.Errorf("--create changed an existing image to %d bytes", size)
	}
}

func TestSignalsUnmountCleanly(t *testing.T) {
	for name, c := range map[string]struct {
		signal  syscall.Signal
		sandbox func(*testing.T) *mounttest.Sandbox
		mount   func(*mounttest.Volume, ...string)
	}{
		"SIGINT":                    {syscall.SIGINT, mounttest.NewSandbox, (*mounttest.Volume).Mount},
		"SIGTERM":                   {syscall.SIGTERM, mounttest.NewSandbox, (*mounttest.Volume).Mount},
		"SIGINT as a user":          {syscall.SIGINT, mounttest.NewUserSandbox, (*mounttest.Volume).Mount},
		"SIGTERM in the background": {syscall.SIGTERM, mounttest.NewUserSandbox, (*mounttest.Volume).MountInBackground},
	} {
		t.Run(name, func(t *testing.T) {
			v := c.sandbox(t).Volume()
			movie := source(t, v, "movie", noise("movie", 5*mib))
			c.mount(v, "--create", "64M")
			v.Run("cp", movie, v.MountPoint)
			v.Signal(c.signal)
			v.AwaitExit()
			v.Mount()
			v.Run("cmp", movie, v.Path("movie"))
		})
	}
}

func TestUnmountByFusermountSavesEverything(t *testing.T) {
	v := mounttest.NewUserSandbox(t).Volume()
	movie := source(t, v, "movie", noise("movie", 5*mib))
	v.MountInBackground("--create", "64M")
	v.Run("cp", movie, v.MountPoint)
	v.Run("fusermount3", "-u", v.MountPoint)
	v.AwaitExit()
	v.Mount()
	v.Run("cmp", movie, v.Path("movie"))
}

func TestUnmountLeavesABusyMountAlone(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	f, err := os.Create(v.Path("movie"))
	must(t, err)
	defer f.Close()
	checkRefusal(t, v.Try("reelfs", "unmount", v.MountPoint), failure, "busy|in use", "close")
	_, err = f.WriteString("still here")
	must(t, errors.Join(err, f.Close()))
}

func TestSyncedMovieSurvivesAKill(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 9*mib+1)
	v.Run("dd", "if="+source(t, v, "movie", movie), "of="+v.Path("movie"), "bs=1M", "conv=fsync")
	v.Kill()
	// The dead mount is still there, and mount must clear it.
	v.MountInBackground()
	checkContent(t, v.Path("movie"), movie)
}

func TestImageAloneIsEnough(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 5*mib)
	write(t, v.Path("movie"), movie)
	v.Unmount()
	must(t, os.Remove(v.Image+".meta"))
	v.Mount()
	checkContent(t, v.Path("movie"), movie)
}

func TestReadOnlyMountChangesNothing(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 3*mib)
	write(t, v.Path("movie"), movie)
	v.Unmount()
	before := v.Run("cksum", v.Image)
	v.Mount("-o", "ro")
	checkContent(t, v.Path("movie"), movie)
	if err := os.Remove(v.Path("movie")); !errors.Is(err, syscall.EROFS) {
		t.Errorf("deleting: got %v, want EROFS", err)
	}
	v.Unmount()
	if v.Run("cksum", v.Image) != before {
		t.Error("the image changed")
	}
}

func TestSequentialReaderBecomesAStream(t *testing.T) {
	v := mounttest.New(t, "--size", "128M")
	write(t, v.Path("movie"), noise("movie", 64*mib))
	must(t, unix.Setxattr(v.Path("movie"), "user.reelfs.bitrate", []byte("20M"), 0))
	v.Remount()
	f, err := os.Open(v.Path("movie"))
	must(t, err)
	defer f.Close()
	_, err = io.CopyN(io.Discard, f, 16*mib)
	must(t, err)
	streams := v.Status().Streams
	if len(streams) != 1 || filepath.Base(streams[0].Path) != "movie" || streams[0].Bitrate != 20e6 || !streams[0].Guaranteed {
		t.Errorf("streams %+v, want the movie, guaranteed 20 Mbit/s", streams)
	}
}

func TestJSONHasThePromisedFields(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	write(t, v.Path("empty"), nil)
	for _, c := range []struct {
		command, path string
		fields        map[string]string // to how the value starts
	}{
		{"map", v.Path("empty"), map[string]string{
			"size": "0", "layout": `"`, "on_pattern": "true", "duration_s": "null", "resident_bytes": "0", "timeline": "[", "extents": "[",
		}},
		{"status", v.MountPoint, map[string]string{
			"layout": `"`, "disks": "[", "buffer_bytes": "", "late_reads": "0", "streams": "[",
		}},
	} {
		var got map[string]json.RawMessage
		must(t, json.Unmarshal([]byte(v.Run("reelfs", c.command, c.path, "--json")), &got))
		for field, want := range c.fields {
			if value, ok := got[field]; !ok || !strings.HasPrefix(string(value), want) {
				t.Errorf("%s: %q is %q, want it to start with %q", c.command, field, value, want)
			}
		}
		if text := v.Run("reelfs", c.command, c.path); !strings.Contains(text, "track-pair") {
			t.Errorf("%s does not name the layout:\n%s", c.command, text)
		}
	}
}

func TestBlockDevice(t *testing.T) {
	mounttest.NeedRoot(t)
	mounttest.Need(t, "losetup")
	s := mounttest.NewSandbox(t)
	s.Run("truncate", "--size=128M", "backing")
	attached := s.Try("losetup", "--find", "--show", "--sector-size=4096", "backing")
	if attached.Exit != 0 {
		t.Skipf("no loop device: %s", attached.Stderr)
	}
	loop := strings.TrimSpace(attached.Stdout)
	t.Cleanup(func() { s.Run("losetup", "--detach", loop) })
	v := s.Volume()
	v.Image = loop
	// The default is the system's state directory, which no test may litter.
	database := "--meta=" + filepath.Join(s.Dir, "loop.meta")

	v.Format(database)
	v.Mount(database)
	movie := noise("movie", 12*mib+7)
	write(t, v.Path("movie"), movie)
	m := v.Map("movie")
	checkRefusal(t, v.Try("reelfs", "format", loop, database, "--force"), failure, "in use", "unmount")
	v.Unmount()
	checkRefusal(t, v.Try("reelfs", "format", loop, database), failure, "reelfs volume", "--force")
	checkImage(t, loop, m, movie)
	v.Mount(database)
	checkContent(t, v.Path("movie"), movie)
}
