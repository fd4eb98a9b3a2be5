package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

func TestFailedStorageGivesErrorsButNoEmptyListing(t *testing.T) {
	mounttest.NeedRoot(t)
	mounttest.Need(t, "losetup")
	s := mounttest.NewSandbox(t)
	s.Run("truncate", "--size=64M", "backing")
	loop := strings.TrimSpace(s.Run("losetup", "--find", "--show", "backing"))
	t.Cleanup(func() { s.Run("losetup", "--detach", loop) })
	v := s.Volume()
	v.Image = loop
	database := "--meta=" + filepath.Join(s.Dir, "loop.meta")
	v.Format(database)
	v.Mount(database)
	must(t, os.Mkdir(v.Path("library"), 0o755))
	write(t, v.Path("library/movie"), noise("movie", 5*mib))
	v.Unmount()
	v.Mount(database)

	// The device shrinks to nothing, as one that is unplugged does.
	s.Run("truncate", "--size=0", "backing")
	s.Run("losetup", "--set-capacity", loop)
	_, err := os.ReadFile(v.Path("library/movie"))
	checkErrno(t, "read", err, unix.EIO)
	if err := os.WriteFile(v.Path("new"), noise("new", 5*mib), 0o644); !errors.Is(err, unix.EIO) && !errors.Is(err, unix.EROFS) {
		t.Errorf("write: got %v, want EIO or EROFS", err)
	}
	if got := v.Run("find", v.Path("library"), "-type", "f", "-printf", "%P %s"); got != "movie 5242880" {
		t.Errorf("the library lists as %q", got)
	}

	// Nor may the daemon's death uncover the empty folder beneath.
	v.Kill()
	_, err = os.ReadDir(v.MountPoint)
	checkErrno(t, "listing a dead mount", err, unix.ENOTCONN)
	must(t, unix.Unmount(v.MountPoint, unix.MNT_DETACH))
}

func TestMountClearsADeadMountThatIsStillInUse(t *testing.T) {
	for owner, sandbox := range map[string]func(*testing.T) *mounttest.Sandbox{"tester": mounttest.NewSandbox, "user": mounttest.NewUserSandbox} {
		t.Run(owner, func(t *testing.T) {
			v := sandbox(t).Volume()
			movie := source(t, v, "movie", noise("movie", 3*mib))
			v.Mount("--create", "32M")
			v.Run("cp", movie, v.MountPoint)
			// O_PATH holds a mount, even another user's.
			openFile(t, v.MountPoint, unix.O_PATH)
			v.Kill()
			v.MountInBackground()
			v.Run("cmp", movie, v.Path("movie"))
			if mounts := v.Mounts(); len(mounts) != 1 {
				t.Errorf("mounts: %q", mounts)
			}
		})
	}
}

// The kernel's NFS server reaches files by the same handles as these calls.
func TestFileHandlesOutlastForgetAndRemount(t *testing.T) {
	mounttest.NeedRoot(t)
	v := mounttest.New(t, "--size", "32M")
	movie := noise("movie", 3*mib)
	must(t, os.MkdirAll(v.Path("a/b"), 0o755))
	write(t, v.Path("a/b/movie"), movie)
	write(t, v.Path("deleted"), nil)
	handles, inodes := map[string]unix.FileHandle{}, map[string]uint64{}
	for _, name := range []string{"a/b", "a/b/movie", "deleted"} {
		handle, _, err := unix.NameToHandleAt(unix.AT_FDCWD, v.Path(name), 0)
		must(t, err)
		handles[name], inodes[name] = handle, stat(t, v.Path(name)).Ino
	}
	must(t, os.Remove(v.Path("deleted")))
	write(t, v.Path("successor"), nil)

	for _, forget := range []func(){
		// This makes the kernel forget the unused inodes of this mount alone.
		func() { must(t, unix.Mount("", v.MountPoint, "", unix.MS_REMOUNT|unix.MS_NOSUID|unix.MS_NODEV, "")) },
		v.Remount,
	} {
		forget()
		root := openFile(t, v.MountPoint, os.O_RDONLY)
		for _, name := range []string{"a/b/movie", "a/b"} {
			fd, err := unix.OpenByHandleAt(int(root.Fd()), handles[name], unix.O_RDONLY|unix.O_CLOEXEC)
			must(t, err)
			f := os.NewFile(uintptr(fd), name)
			var st unix.Stat_t
			if err = unix.Fstat(fd, &st); name == "a/b/movie" {
				err = errors.Join(err, compare(f, movie))
			}
			must(t, errors.Join(err, f.Close()))
			if st.Ino != inodes[name] {
				t.Errorf("%s went from inode %d to %d", name, inodes[name], st.Ino)
			}
		}
		_, err := unix.OpenByHandleAt(int(root.Fd()), handles["deleted"], unix.O_RDONLY|unix.O_CLOEXEC)
		checkErrno(t, "a deleted file's handle", err, unix.ESTALE)
		must(t, root.Close())
	}

	var fs unix.Statfs_t
	must(t, unix.Statfs(v.MountPoint, &fs))
	if fs.Frsize != fs.Bsize || fs.Bsize == 0 {
		t.Errorf("f_frsize %d, f_bsize %d", fs.Frsize, fs.Bsize)
	}
}
