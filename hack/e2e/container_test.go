package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

// startContainer does what a container engine does with a volume: it binds source
// in a new mount namespace, and sets the propagation. It returns the path by which
// the container's view of source can be reached from outside.
func startContainer(t *testing.T, v *mounttest.Volume, source, propagation string) string {
	target := t.TempDir()
	const script = `mount --rbind "$1" "$2" && mount --make-"$3" "$2" && umount --recursive "$4" && echo && exec cat`
	// An engine leaves the host's own mounts behind, with pivot_root.
	cmd := exec.Command("unshare", "--mount", "--propagation=slave", "sh", "-c", script, "sh", source, target, propagation, v.Dir)
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { must(t, errors.Join(in.Close(), cmd.Wait())) })
	if _, err := out.Read(make([]byte, 1)); err != nil {
		t.Fatalf("the container did not start: %v", err)
	}
	return fmt.Sprintf("/proc/%d/root%s", cmd.Process.Pid, target)
}

func newContainerHost(t *testing.T) *mounttest.Volume {
	mounttest.NeedRoot(t)
	s := mounttest.NewSandbox(t)
	if r := s.Try("unshare", "--mount", "true"); r.Exit != 0 {
		t.Skipf("no mount namespace: %s", r.Stderr)
	}
	// systemd makes every mount shared.
	must(t, unix.Mount(s.Dir, s.Dir, "", unix.MS_BIND, ""))
	t.Cleanup(func() { must(t, unix.Unmount(s.Dir, unix.MNT_DETACH)) })
	must(t, unix.Mount("", s.Dir, "", unix.MS_SHARED, ""))
	return s.Volume()
}

func TestAContainerWithASlaveMountFollowsRemounts(t *testing.T) {
	v := newContainerHost(t)
	view := startContainer(t, v, v.Dir, "rslave")
	inside, movie := filepath.Join(view, "Movies/movie"), noise("movie", 3*mib)
	v.Mount("--create=32M", "-o", "allow_other")
	write(t, v.Path("movie"), movie)
	checkContent(t, inside, movie)

	v.Unmount()
	_, err := os.Stat(inside)
	checkErrno(t, "the movie after an unmount", err, unix.ENOENT)
	v.Mount("-o", "allow_other")
	checkContent(t, inside, movie)

	v.Kill()
	v.MountInBackground("-o", "allow_other")
	checkContent(t, inside, movie)
}

func TestAContainerWithAPrivateMountKeepsADeadOne(t *testing.T) {
	v := newContainerHost(t)
	early := startContainer(t, v, v.MountPoint, "rprivate")
	movie := noise("movie", 3*mib)
	v.Mount("--create=32M", "-o", "allow_other")
	write(t, v.Path("movie"), movie)
	view := startContainer(t, v, v.MountPoint, "rprivate")
	checkContent(t, filepath.Join(view, "movie"), movie)
	_, err := os.Stat(filepath.Join(early, "movie"))
	checkErrno(t, "the movie in a container that started before the mount", err, unix.ENOENT)

	// The container's copy of the mount must not keep the image in use.
	v.Unmount()
	v.Mount("-o", "allow_other")
	_, err = os.ReadFile(filepath.Join(view, "movie"))
	checkErrno(t, "the movie after a remount", err, unix.ENOTCONN)
}
