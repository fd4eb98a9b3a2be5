package mounttest

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Volume is an image and its mount point, in a sandbox.
type Volume struct {
	*Sandbox
	Image, MountPoint string
	// Others are an array's disks after Image.
	Others []string

	daemon *daemon
}

// daemon is a running reelfs mount.
type daemon struct {
	process *os.Process
	exited  chan struct{}
	state   *os.ProcessState // set when exited is closed
}

// New formats a volume with these flags and mounts it.
func New(t *testing.T, formatFlags ...string) *Volume {
	t.Helper()
	v := NewSandbox(t).Volume()
	v.Format(formatFlags...)
	v.Mount()
	return v
}

// Volume makes a mount point, but no image yet. If the volume is mounted when
// the test ends, it must then unmount cleanly.
func (s *Sandbox) Volume() *Volume {
	s.t.Helper()
	v := &Volume{Sandbox: s, Image: filepath.Join(s.Dir, "movies.img"), MountPoint: filepath.Join(s.Dir, "Movies")}
	s.mkdir(v.MountPoint)
	s.t.Cleanup(func() {
		defer func() {
			if log := v.Log(); s.t.Failed() && log != "" {
				s.t.Logf("the daemon said:\n%s", log)
			}
		}()
		if v.daemon != nil {
			v.Unmount()
		}
	})
	return v
}

// Path returns the path of a name in the mount.
func (v *Volume) Path(name string) string { return filepath.Join(v.MountPoint, name) }

// Disks returns all the volume's disks.
func (v *Volume) Disks() []string { return append([]string{v.Image}, v.Others...) }

// SetDisks chooses the disks that later commands name.
func (v *Volume) SetDisks(paths ...string) { v.Image, v.Others = paths[0], paths[1:] }

// Format runs reelfs format.
func (v *Volume) Format(flags ...string) {
	v.t.Helper()
	v.Run("reelfs", slices.Concat([]string{"format"}, v.Disks(), flags)...)
}

// Mounted reports whether the kernel lists the mount.
func (v *Volume) Mounted() bool { return slices.Contains(v.Mounts(), v.MountPoint) }

// Log returns what the daemons that ran in the foreground have printed.
func (v *Volume) Log() string {
	log, _ := os.ReadFile(filepath.Join(v.home, "daemon.log"))
	return string(log)
}

// Mount starts the daemon in the foreground and waits until it answers.
func (v *Volume) Mount(flags ...string) {
	v.t.Helper()
	log, err := os.OpenFile(filepath.Join(v.home, "daemon.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	Must(v.t, err)
	defer log.Close()
	cmd := v.command(context.Background(), "reelfs", slices.Concat([]string{"mount"}, v.Disks(), []string{v.MountPoint, "--foreground"}, flags)...)
	cmd.Stdout, cmd.Stderr = log, log
	// No cleanup runs when go test times out.
	cmd.SysProcAttr.Pdeathsig = syscall.SIGTERM
	Must(v.t, cmd.Start())
	v.watch(cmd.Process)
	deadline := time.After(patience)
	for !v.Mounted() || v.Try("reelfs", "status", v.MountPoint).Exit != 0 {
		select {
		case <-v.daemon.exited:
			v.t.Fatalf("the daemon ended before it had mounted: %v", v.wait())
		case <-deadline:
			v.t.Fatal("the daemon never mounted")
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// MountInBackground runs reelfs mount as a user would, and waits only for that command.
func (v *Volume) MountInBackground(flags ...string) {
	v.t.Helper()
	v.MountAndListen(flags...)
}

// MountAndListen is MountInBackground, and returns what the command said.
func (v *Volume) MountAndListen(flags ...string) string {
	v.t.Helper()
	r := v.Try("reelfs", slices.Concat([]string{"mount"}, v.Disks(), []string{v.MountPoint}, flags)...)
	if r.Exit != 0 {
		v.t.Fatalf("mount: exit %d\n%s", r.Exit, r.Stderr)
	}
	pids := v.children()
	if len(pids) != 1 {
		v.t.Fatalf("mount left processes %v, want one daemon", pids)
	}
	process, err := os.FindProcess(pids[0])
	Must(v.t, err)
	v.watch(process)
	return r.Stderr
}

func (v *Volume) watch(process *os.Process) {
	d := &daemon{process: process, exited: make(chan struct{})}
	go func() {
		defer close(d.exited)
		d.state, _ = process.Wait()
	}()
	v.daemon = d
}

// wait reaps the daemon. One that hangs is made to print its stacks.
func (v *Volume) wait() *os.ProcessState {
	v.t.Helper()
	d := v.daemon
	v.daemon = nil
	select {
	case <-d.exited:
	case <-time.After(patience):
		v.t.Error("the daemon does not exit")
		_ = d.process.Signal(syscall.SIGQUIT)
		<-d.exited
	}
	return d.state
}

// AwaitExit waits for the daemon, which must end cleanly and leave no mount.
func (v *Volume) AwaitExit() {
	v.t.Helper()
	if state := v.wait(); state == nil || !state.Success() {
		v.t.Fatalf("the daemon ended with %v", state)
	}
	if v.Mounted() {
		v.t.Fatal("the daemon left its mount behind")
	}
	// go-fuse turns a handler's panic into EIO, which a test may not notice.
	if strings.Contains(v.Log(), "panic") {
		v.t.Fatal("the daemon recovered from a panic")
	}
}

// Unmount runs reelfs unmount and waits for the daemon.
func (v *Volume) Unmount() {
	v.t.Helper()
	v.Run("reelfs", "unmount", v.MountPoint)
	v.AwaitExit()
}

// Remount leaves nothing in the kernel's or the daemon's caches.
func (v *Volume) Remount() {
	v.t.Helper()
	v.Unmount()
	v.Mount()
}

// Signal signals the daemon.
func (v *Volume) Signal(signal syscall.Signal) {
	v.t.Helper()
	Must(v.t, v.daemon.process.Signal(signal))
}

// Kill ends the daemon as a crash would, which leaves a dead mount.
func (v *Volume) Kill() {
	v.t.Helper()
	v.Signal(syscall.SIGKILL)
	v.wait()
}
