package device

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOpenIsExclusive(t *testing.T) {
	f, path := newImage(t, 1<<20)
	for _, readOnly := range []bool{false, true} {
		if _, err := Open(path, readOnly); !errors.Is(err, ErrBusy) {
			t.Errorf("second open, read-only %t: %v", readOnly, err)
		}
	}
	must(t, f.Close())
	if Do(openImage(t, path, true), blockOp(Write, randomBlocks(1))) == nil {
		t.Error("wrote to a read-only image")
	}
}

func TestOpenRefusesWhatIsNoImage(t *testing.T) {
	dir := t.TempDir()
	pipe := filepath.Join(dir, "fifo")
	must(t, unix.Mkfifo(pipe, 0o600))
	for path, want := range map[string]string{dir: "a folder", pipe: "a pipe", os.DevNull: "a character device"} {
		if _, err := Open(path, true); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	if _, err := Open(filepath.Join(dir, "missing"), false); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("missing image: %v", err)
	}
}

func TestCreateIsPrivateAndPreallocated(t *testing.T) {
	const size = 8 << 20
	f, path := newImage(t, size)
	if _, err := Create(path, 4096); !errors.Is(err, os.ErrExist) {
		t.Errorf("second Create: %v", err)
	}
	var st unix.Stat_t
	must(t, unix.Stat(path, &st))
	if st.Mode&0o777 != 0o600 || st.Size != size || f.Size() != size || st.Blocks*512 < size || f.IsBlock() {
		t.Errorf("mode %o, size %d (reported %d), %d blocks", st.Mode, st.Size, f.Size(), st.Blocks)
	}
}

func TestFailedCreateLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	for size, want := range map[int64]string{1 << 60: "has room for", 0: "give a size"} {
		if _, err := Create(filepath.Join(dir, "disk.img"), size); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("size %d: got %v, want %q", size, err, want)
		}
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("size %d left %v, %v", size, left, err)
		}
	}
}

func TestResize(t *testing.T) {
	f, path := newImage(t, 1<<20)
	for _, step := range []struct{ ask, want int64 }{{4 << 20, 4 << 20}, {1 << 60, 4 << 20}, {2 << 20, 2 << 20}} {
		err := f.Resize(step.ask)
		info, statErr := os.Stat(path)
		must(t, statErr)
		if (err == nil) != (step.ask == step.want) || info.Size() != step.want || f.Size() != step.want {
			t.Errorf("Resize(%d): %v, size %d (reported %d)", step.ask, err, info.Size(), f.Size())
		}
	}
}

// newLoop returns a blank loop device with 4096-byte sectors.
func newLoop(t *testing.T, size int64) string {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("a loop device needs root")
	}
	f, path := newImage(t, size)
	must(t, f.Close())
	out, err := exec.Command("losetup", "--find", "--show", "--sector-size=4096", path).CombinedOutput()
	if err != nil {
		t.Skipf("no loop device: %v: %s", err, out)
	}
	loop := strings.TrimSpace(string(out))
	t.Cleanup(func() { must(t, exec.Command("losetup", "--detach", loop).Run()) })
	return loop
}

func TestBlockDevice(t *testing.T) {
	const size = 32 << 20
	loop := newLoop(t, size)

	// A mounted filesystem claims its device in this way, without a flock.
	claim, err := os.OpenFile(loop, os.O_RDONLY|unix.O_EXCL, 0)
	must(t, err)
	if _, err := Open(loop, false); !errors.Is(err, ErrBusy) {
		t.Errorf("claimed device: %v", err)
	}
	must(t, claim.Close())

	f := openImage(t, loop, false)
	if !f.IsBlock() || !f.Direct() || f.Size() != size || len(f.Warnings()) > 0 {
		t.Errorf("block %t, direct %t, size %d, warnings %q", f.IsBlock(), f.Direct(), f.Size(), f.Warnings())
	}
	if f.Resize(size/2) == nil {
		t.Error("resized a block device")
	}
	checkContents(t, f, "")
	middle := blockOp(Write, randomBlocks(64))
	middle.At = size / 3 / alignment * alignment
	must(t, Do(f, middle))
	checkContents(t, f, "data")
	checkTransfers(t, f, loop)
}

func TestFallsBackWhereDirectIsRefused(t *testing.T) {
	dir := t.TempDir()
	if err := unix.Mount("ramfs", dir, "ramfs", 0, ""); err != nil {
		t.Skipf("cannot mount a ramfs, which refuses O_DIRECT: %v", err)
	}
	t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	path := filepath.Join(dir, "disk.img")
	f, err := Create(path, 16<<20)
	must(t, err)
	defer f.Close()
	if f.Direct() || !warns(f, "O_DIRECT") {
		t.Errorf("direct %t, warnings %q", f.Direct(), f.Warnings())
	}
	checkTransfers(t, f, path)
}
