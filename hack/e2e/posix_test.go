package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/posixtest"
	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

func openFile(t *testing.T, path string, flags int) *os.File {
	t.Helper()
	f, err := os.OpenFile(path, flags, 0o644)
	must(t, err)
	t.Cleanup(func() { f.Close() })
	return f
}

func checkErrno(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestGoFusePosixSuite(t *testing.T) {
	v := mounttest.New(t, "--size", "128M")
	for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
		// This one wants a process's lock to conflict with its own, which POSIX
		// forbids and ext4 does not do. TestLocks covers the ground.
		if name == "FcntlFlockLocksFile" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			defer func() {
				if t.Skipped() {
					t.Error("the suite skips what a filesystem lacks, and reelfs should lack none of it")
				}
			}()
			must(t, os.Mkdir(v.Path(name), 0o755))
			posixtest.All[name](t, v.Path(name))
		})
	}
}

func TestLocks(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	a := openFile(t, v.Path("a"), os.O_RDWR|os.O_CREATE)
	must(t, os.Link(v.Path("a"), v.Path("b")))
	b := openFile(t, v.Path("b"), os.O_RDWR)
	lock := func(f *os.File, command int, start int64) error {
		return unix.FcntlFlock(f.Fd(), command, &unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: 10})
	}
	must(t, lock(a, unix.F_SETLK, 0))
	checkErrno(t, "a process's own range", lock(b, unix.F_SETLK, 0), nil)
	checkErrno(t, "another owner's range", lock(b, unix.F_OFD_SETLK, 9), unix.EAGAIN)
	checkErrno(t, "the range beside it", lock(b, unix.F_OFD_SETLK, 10), nil)

	must(t, unix.Flock(int(a.Fd()), unix.LOCK_EX))
	if v.Try("flock", "--nonblock", v.Path("b"), "true").Exit == 0 {
		t.Error("two processes hold one flock")
	}
	must(t, a.Close())
	v.Run("flock", "--nonblock", v.Path("b"), "true")
	checkErrno(t, "the range after a close", lock(b, unix.F_OFD_SETLK, 0), nil)
}

func TestAppendersNeverOverwriteEachOther(t *testing.T) {
	const writers, each, length = 4, 100, 1001
	v := mounttest.New(t, "--size", "32M")
	var wg sync.WaitGroup
	for w := range writers {
		f := openFile(t, v.Path("log"), []int{os.O_WRONLY, os.O_RDWR}[w%2]|os.O_CREATE|os.O_APPEND)
		wg.Go(func() {
			for range each {
				_, err := f.Write(bytes.Repeat([]byte{byte(w)}, length))
				checkErrno(t, "append", err, nil)
			}
		})
	}
	wg.Wait()
	log, err := os.ReadFile(v.Path("log"))
	must(t, err)
	for w := range writers {
		if whole := bytes.Count(log, bytes.Repeat([]byte{byte(w)}, length)); whole != each || len(log) != writers*each*length {
			t.Errorf("writer %d has %d whole records of %d in %d bytes", w, whole, each, len(log))
		}
	}
}

func TestReadOnlyMountRefusesEveryChange(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	file, fresh := v.Path("file"), v.Path("new")
	write(t, file, []byte("kept"))
	v.Unmount()
	v.Mount("-o", "ro")
	_, opening := unix.Open(file, unix.O_RDWR, 0)
	for what, err := range map[string]error{
		"open": opening, "truncate": unix.Truncate(file, 0), "chmod": unix.Chmod(file, 0), "utimes": unix.Utimes(file, nil),
		"mkdir": unix.Mkdir(fresh, 0o755), "link": unix.Link(file, fresh), "symlink": unix.Symlink(file, fresh),
		"rename": unix.Rename(file, fresh), "unlink": unix.Unlink(file), "setxattr": unix.Setxattr(file, "user.a", nil, 0),
	} {
		checkErrno(t, what, err, unix.EROFS)
	}
	checkErrno(t, "fsync", openFile(t, file, os.O_RDONLY).Sync(), nil)
}

func TestNamesAreAnyBytes(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	names := []string{strings.Repeat("\xff", 255), "Am\u00e9lie", "Ame\u0301lie", "...", "-rf", "a\nb", "trailing. "}
	for b := 1; b < 256; b++ {
		if b != '/' && b != '.' {
			names = append(names, string([]byte{byte(b)}))
		}
	}
	for _, name := range names {
		must(t, os.Symlink(name, v.Path(name)))
	}
	v.Remount()
	listed, err := openFile(t, v.MountPoint, os.O_RDONLY).Readdirnames(0)
	must(t, err)
	if slices.Sort(names); !slices.Equal(slices.Sorted(slices.Values(listed)), names) {
		t.Errorf("listed %q", listed)
	}
	for _, name := range names {
		if target, err := os.Readlink(v.Path(name)); target != name {
			t.Errorf("%q leads to %q, %v", name, target, err)
		}
	}
}

func TestSpecialFilesAndOwnersLast(t *testing.T) {
	mounttest.NeedRoot(t)
	v := mounttest.New(t, "--size", "32M")
	device := unix.Mkdev(4095, 1<<20-1)
	want := map[string]unix.Stat_t{
		"fifo": {Mode: unix.S_IFIFO | 0o600}, "socket": {Mode: unix.S_IFSOCK | 0o600},
		"char": {Mode: unix.S_IFCHR | 0o600, Rdev: device}, "block": {Mode: unix.S_IFBLK | 0o600, Rdev: device},
	}
	for name, st := range want {
		must(t, errors.Join(unix.Mknod(v.Path(name), st.Mode, int(st.Rdev)), unix.Lchown(v.Path(name), 1<<31-1, 7)))
	}
	write(t, v.Path("gone"), nil)
	must(t, unix.Renameat2(unix.AT_FDCWD, v.Path("gone"), unix.AT_FDCWD, v.Path("here"), unix.RENAME_WHITEOUT))
	v.Remount()
	for name, want := range want {
		if st := stat(t, v.Path(name)); st.Mode != want.Mode || st.Rdev != want.Rdev || st.Uid != 1<<31-1 || st.Gid != 7 {
			t.Errorf("%s: %+v", name, st)
		}
	}
	if st := stat(t, v.Path("gone")); st.Mode != unix.S_IFCHR || st.Rdev != 0 {
		t.Errorf("not a whiteout: %+v", st)
	}
}

func TestAttributesThatWouldNotBeEnforcedAreRefused(t *testing.T) {
	mounttest.NeedRoot(t)
	v := mounttest.New(t, "--size", "32M")
	write(t, v.Path("file"), nil)
	const noID = "\xff\xff\xff\xff"
	for _, c := range []struct {
		name, value string
		want        error
	}{
		{"system.posix_acl_access", "\x02\x00\x00\x00" + "\x01\x00\x06\x00" + noID + "\x04\x00\x04\x00" + noID + "\x20\x00\x04\x00" + noID, unix.ENOTSUP},
		{"security.capability", "\x00\x00\x00\x02" + strings.Repeat("\x00", 16), unix.ENOTSUP},
		{"com.apple.quarantine", "", unix.ENOTSUP},
		{"user", "", unix.ENOTSUP},
		{"user.", "", unix.EINVAL},
		{"user.largest", strings.Repeat("x", 64*kib), nil},
		{"trusted.note", "x", nil},
		{"security.NTACL", "x", nil},
	} {
		checkErrno(t, c.name, unix.Setxattr(v.Path("file"), c.name, []byte(c.value), 0), c.want)
	}
}

func TestReadsMoveTheAtimeAsRelatimeDoes(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	path := v.Path("movie")
	write(t, path, noise("movie", 3*mib))
	moves := func(flags int) bool {
		before := stat(t, path).Atim
		f := openFile(t, path, flags)
		_, err := f.Read(make([]byte, 1))
		must(t, errors.Join(err, f.Close()))
		return stat(t, path).Atim != before
	}
	if got := fmt.Sprint(moves(unix.O_NOATIME), moves(0), moves(0)); got != "false true false" {
		t.Errorf("O_NOATIME, a first and a second read moved it: %s", got)
	}

	must(t, os.Chtimes(path, time.Unix(1, 0), time.Unix(1, 0)))
	for _, option := range []string{"noatime", "ro", "relatime"} {
		v.Unmount()
		v.Mount("-o", option)
		if got := moves(0); got != (option == "relatime") {
			t.Errorf("with %s a read moved it: %t", option, got)
		}
	}
	want := stat(t, path).Atim
	v.Remount()
	if got := stat(t, path).Atim; got != want {
		t.Errorf("a remount took it from %v to %v", want, got)
	}
}
