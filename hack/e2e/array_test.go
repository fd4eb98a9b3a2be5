package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
)

func imagesIn(s *mounttest.Sandbox, prefix string, n int) (paths []string) {
	for i := range n {
		paths = append(paths, filepath.Join(s.Dir, fmt.Sprintf("%s%d.img", prefix, i)))
	}
	return paths
}

// newArray names three images, which do not exist yet.
func newArray(t *testing.T) (*mounttest.Volume, []string) {
	v := mounttest.NewSandbox(t).Volume()
	v.SetDisks(imagesIn(v.Sandbox, "disk", 3)...)
	return v, v.Disks()
}

func writeAll(t *testing.T, v *mounttest.Volume, files map[string][]byte) {
	t.Helper()
	for name, data := range files {
		write(t, v.Path(name), data)
	}
}

func checkAll(t *testing.T, v *mounttest.Volume, files map[string][]byte) {
	t.Helper()
	for name, data := range files {
		checkContent(t, v.Path(name), data)
	}
}

func diskStates(v *mounttest.Volume) string {
	var states []string
	for _, d := range v.Status().Disks {
		states = append(states, d.State)
	}
	return strings.Join(states, " ")
}

func expectStates(t *testing.T, v *mounttest.Volume, want string) {
	t.Helper()
	if got := diskStates(v); got != want {
		t.Fatalf("the disks are %s, want %s", got, want)
	}
}

func TestAnArrayIsCreatedRenamedAndGrown(t *testing.T) {
	v, disks := newArray(t)
	v.MountInBackground("--create=16M", "--parity=1")
	files := map[string][]byte{"movie": noise("movie", 5*mib), "note": noise("note", 100)}
	writeAll(t, v, files)
	before := v.Free()
	v.Unmount()

	renamed := imagesIn(v.Sandbox, "renamed", 3)
	for i, path := range disks {
		must(t, os.Rename(path, renamed[2-i]))
	}
	v.SetDisks(renamed...)
	v.Mount()
	expectStates(t, v, "ok ok ok")
	if first := v.Status().Disks[0].Path; first != renamed[2] {
		t.Errorf("the first disk is %s, want %s", first, renamed[2])
	}
	checkAll(t, v, files)
	v.Unmount()

	more := imagesIn(v.Sandbox, "more", 3)
	grow := slices.Concat([]string{"grow", "--size=16M"}, renamed, []string{"--add", more[0], "--add", more[1]})
	checkRefusal(t, v.Try("reelfs", grow...), failure, "2 were given", "groups of 3")
	if said := v.Run("reelfs", append(grow, "--add", more[2])...); !strings.Contains(said, "2 groups of 2 data + 1 parity") {
		t.Errorf("grow said:\n%s", said)
	}
	v.SetDisks(slices.Concat(more, renamed)...)
	v.Mount()
	if after := v.Free(); after < 2*before {
		t.Errorf("free space grew from %d to only %d bytes", before, after)
	}
	files["later"] = noise("later", 5*mib)
	write(t, v.Path("later"), files["later"])
	v.Unmount()
	v.SetDisks(more[1], renamed[0], more[2], renamed[1])
	v.Mount()
	expectStates(t, v, "missing ok ok missing ok ok")
	checkAll(t, v, files)
}

func TestFormatSaysWhatUnequalDisksWaste(t *testing.T) {
	v, disks := newArray(t)
	for i, size := range []string{"40M", "32M", "48M"} {
		v.Run("truncate", "--size", size, disks[i])
	}
	said := v.Run("reelfs", append([]string{"format", "--parity=1"}, disks...)...)
	for _, want := range []string{"1 group of 2 data + 1 parity", "24 MiB is unused", "120 MiB, of which"} {
		if !strings.Contains(said, want) {
			t.Errorf("format does not say %q:\n%s", want, said)
		}
	}
	v.Mount()
	if free := v.Free(); free < 48*mib || free > 64*mib {
		t.Errorf("%d bytes are free on two data disks of 32 MiB", free)
	}
}

func TestAKilledRebuildIsFinishedByTheNextMount(t *testing.T) {
	v, disks := newArray(t)
	v.Format("--size=24M", "--parity=1")
	v.Mount()
	files := map[string][]byte{"movie": noise("movie", 20*mib), "note": noise("note", 100)}
	writeAll(t, v, files)
	v.Run("sync", v.Path("note"))
	// The kill may come too late, and then the next disk is tried.
	for try, interrupted := 0, false; !interrupted; try++ {
		if try == 10 {
			t.Fatal("no kill came during a rebuild")
		}
		fresh := filepath.Join(v.Dir, fmt.Sprint("fresh", try))
		wait := v.Start("reelfs", "replace", v.MountPoint, "0", fresh)
		awaitRebuildBegun(t, fresh)
		v.Kill()
		wait()
		v.SetDisks(fresh, disks[1], disks[2])
		v.Mount("-o", "ro")
		interrupted = diskStates(v) == "rebuilding ok ok"
		v.Remount()
	}
	eventually(t, "the rebuild ends", func() bool { return diskStates(v) == "ok ok ok" })
	v.Unmount()
	must(t, os.Remove(disks[1]))
	must(t, os.Remove(disks[0]+".meta"))
	v.Mount()
	checkAll(t, v, files)
}

// awaitRebuildBegun waits for a new image's label, without asking the daemon, which takes too long.
func awaitRebuildBegun(t *testing.T, image string) {
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(time.Millisecond) {
		if f, err := os.Open(image); err == nil {
			magic := make([]byte, 8)
			_, err = f.ReadAt(magic, 64*kib)
			if must(t, f.Close()); err == nil && string(magic) == "reelfsML" {
				time.Sleep(20 * time.Millisecond)
				return
			}
		}
	}
	t.Fatal("the new disk never got a label")
}

func TestWrongDisksAreRefusedAndNothingIsWritten(t *testing.T) {
	v, d := newArray(t)
	v.Format("--size=16M", "--parity=1")
	v.Run("reelfs", "format", "other0", "other1", "--size=16M", "--parity=1")
	v.Run("cp", d[0], "copy")
	before := snapshot(v)
	for _, c := range []struct {
		args          []string
		cause, wayOut string
	}{
		{[]string{"mount", d[0], d[1], "other0", v.MountPoint}, `other0" belongs to another volume`, "leave it out"},
		{[]string{"mount", d[0], d[1], d[0], v.MountPoint}, `disk0.img" is named twice`, "once"},
		{[]string{"mount", d[0], d[1], "copy", v.MountPoint}, `copy" are the same disk`, "once"},
		{[]string{"mount", d[1], v.MountPoint}, `disk0.img" is missing and .*disk2.img" is missing`, "connect"},
		{[]string{"format", "new", d[1], "--size=16M"}, `disk1.img" is a disk of a reelfs array`, "--force"},
		{[]string{"format", "a", "b", "c", "--size=16M", "--parity=1", "--group=2"}, "groups of 2", "change --group"},
		{[]string{"grow", d[0], d[1], d[2], "--size=16M", "--add=a", "--add=b", "--add=other1"}, `other1" is a disk of`, "--force"},
	} {
		checkRefusal(t, v.Try("reelfs", c.args...), failure, c.cause, c.wayOut)
	}
	if after := snapshot(v); after != before {
		t.Errorf("the files changed from\n%s\nto\n%s", before, after)
	}

	v.Mount()
	checkRefusal(t, v.Try("reelfs", "replace", v.MountPoint, d[0], "other0"), failure, `other0" is a disk of`, "--force")
	checkRefusal(t, v.Try("reelfs", "replace", v.MountPoint, d[0], d[1]), failure, `disk1.img`, "in use")
	checkRefusal(t, v.Try("reelfs", "replace", v.MountPoint, "other0", "new"), failure, `other0" is not one of`, "status")
	must(t, os.Mkdir(filepath.Join(v.Dir, "Elsewhere"), 0o755))
	checkRefusal(t, v.Try("reelfs", "mount", d[2], d[1], d[0], "Elsewhere"), failure, "already mounted on .*Movies", "unmount")
	expectStates(t, v, "ok ok ok")
}
