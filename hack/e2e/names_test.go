package e2e

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

func stat(t *testing.T, path string) unix.Stat_t {
	t.Helper()
	var st unix.Stat_t
	must(t, unix.Lstat(path, &st))
	return st
}

func TestFoldersRenameAndDelete(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 3*mib)
	must(t, os.MkdirAll(v.Path("incoming/Amélie (2001)/extras"), 0o755))
	write(t, v.Path("incoming/Amélie (2001)/movie.part"), movie)
	write(t, v.Path("incoming/Amélie (2001)/movie.mkv"), []byte("to be replaced"))
	write(t, v.Path("incoming/junk"), []byte("junk"))
	inode := stat(t, v.Path("incoming/Amélie (2001)/movie.part")).Ino
	must(t, os.Rename(v.Path("incoming/Amélie (2001)"), v.Path("Amélie")))
	must(t, os.Rename(v.Path("Amélie/movie.part"), v.Path("Amélie/movie.mkv")))

	for what, c := range map[string]struct{ got, want error }{
		"remove a full folder":      {unix.Rmdir(v.Path("incoming")), unix.ENOTEMPTY},
		"rename over a full folder": {unix.Rename(v.Path("incoming"), v.Path("Amélie")), unix.ENOTEMPTY},
		"make a folder twice":       {unix.Mkdir(v.Path("incoming"), 0o755), unix.EEXIST},
		"remove what is gone":       {unix.Unlink(v.Path("Amélie/movie.part")), unix.ENOENT},
		"use too long a name":       {unix.Mkdir(v.Path(strings.Repeat("n", 256)), 0o755), unix.ENAMETOOLONG},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", what, c.got, c.want)
		}
	}
	must(t, os.RemoveAll(v.Path("incoming")))
	v.Remount()

	const want = "Amélie\nAmélie/extras\nAmélie/movie.mkv\n"
	if got := v.Run("sh", "-c", `find "$0" -mindepth 1 -printf '%P\n' | sort`, v.MountPoint); got != want {
		t.Errorf("the volume holds\n%swant\n%s", got, want)
	}
	checkContent(t, v.Path("Amélie/movie.mkv"), movie)
	if got := stat(t, v.Path("Amélie/movie.mkv")).Ino; got != inode {
		t.Errorf("the inode number went from %d to %d", inode, got)
	}
}

func TestTimesAndModesLast(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	then := time.Date(1968, 4, 2, 20, 0, 0, 123456789, time.UTC)
	original := source(t, v, "movie", noise("movie", 3*mib))
	must(t, errors.Join(os.Chmod(original, 0o640), os.Chtimes(original, then, then)))
	// cp -p sets the time before it closes, so a late flush must not change it.
	v.Run("cp", "-p", original, v.Path("copied"))
	v.Run("cp", "-p", original, v.Path("appended"))
	v.Run("sh", "-c", `echo more >>"$0"`, v.Path("appended"))
	for _, dir := range []string{"quiet", "changed"} {
		must(t, errors.Join(os.Mkdir(v.Path(dir), 0o755), os.Chmod(v.Path(dir), 0o710), os.Chtimes(v.Path(dir), then, then)))
	}
	write(t, v.Path("changed/new"), nil)
	v.Remount()

	for name, want := range map[string]struct {
		mode     uint32
		keptTime bool
	}{
		"copied": {unix.S_IFREG | 0o640, true}, "appended": {unix.S_IFREG | 0o640, false},
		"quiet": {unix.S_IFDIR | 0o710, true}, "changed": {unix.S_IFDIR | 0o710, false},
	} {
		st := stat(t, v.Path(name))
		if mtime := time.Unix(st.Mtim.Unix()); st.Mode != want.mode || mtime.Equal(then) != want.keptTime {
			t.Errorf("%s has mode %o and was modified %v; want mode %o, time kept: %t", name, st.Mode, mtime, want.mode, want.keptTime)
		}
	}
}

func TestModesBindAnOrdinaryUser(t *testing.T) {
	v := mounttest.NewUserSandbox(t).Volume()
	v.Mount("--create", "64M")
	v.Run("sh", "-c", `echo precious >"$0" && chmod 444 "$0"`, v.Path("file"))
	if r := v.Try("truncate", "--size=0", v.Path("file")); !strings.Contains(r.Stderr, "Permission denied") {
		t.Errorf("truncating a read-only file: %+v", r)
	}
}
