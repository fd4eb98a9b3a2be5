package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

// screen is reelfs top on a pseudo-terminal.
type screen struct {
	t            *testing.T
	cmd          *exec.Cmd
	master, tty  *os.File
	before       unix.Termios
	unread, seen string
}

func startTop(t *testing.T, dir string, env ...string) *screen {
	// Taking Fd of a file that Go opened would turn its deadlines off.
	master, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	must(t, unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(master, unix.TIOCGPTN)
	must(t, err)
	s := &screen{t: t, master: os.NewFile(uintptr(master), "ptmx"), tty: openFile(t, fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY)}
	t.Cleanup(func() { s.master.Close() })
	s.before = s.mode()
	s.resize(100, 30)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	s.cmd = exec.CommandContext(ctx, mounttest.Binary(), "top", dir)
	s.cmd.Env = append(env, "TERM=xterm", "LANG=C.UTF-8", "GORACE=atexit_sleep_ms=0")
	s.cmd.Stdin, s.cmd.Stdout, s.cmd.Stderr = s.tty, s.tty, s.tty
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	must(t, s.cmd.Start())
	s.await("q quits")
	return s
}

func (s *screen) mode() unix.Termios {
	mode, err := unix.IoctlGetTermios(int(s.tty.Fd()), unix.TCGETS)
	must(s.t, err)
	return *mode
}

func (s *screen) resize(width, height uint16) {
	must(s.t, unix.IoctlSetWinsize(int(s.tty.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Col: width, Row: height}))
}

func (s *screen) press(keys string) {
	_, err := s.master.WriteString(keys)
	must(s.t, err)
}

// await reads on until just after some words.
func (s *screen) await(words string) {
	s.t.Helper()
	must(s.t, s.master.SetReadDeadline(time.Now().Add(time.Minute)))
	for buf := make([]byte, 4096); !strings.Contains(s.unread, words); {
		n, err := s.master.Read(buf)
		if err != nil {
			s.t.Fatalf("waiting for %q: %v, after %q", words, err, s.unread[max(len(s.unread)-2000, 0):])
		}
		s.unread, s.seen = s.unread+string(buf[:n]), s.seen+string(buf[:n])
	}
	_, s.unread, _ = strings.Cut(s.unread, words)
}

// awaitRestored wants the cursor, the first screen and the keyboard's mode back.
func (s *screen) awaitRestored() {
	s.t.Helper()
	s.await("\x1b[?25h\x1b[?1049l")
	eventually(s.t, "the keyboard's mode is as it was", func() bool { return s.mode() == s.before })
}

func (s *screen) awaitExit(status int) {
	s.t.Helper()
	s.awaitRestored()
	if err := s.cmd.Wait(); s.cmd.ProcessState.ExitCode() != status {
		s.t.Errorf("top ended with %v, want status %d", err, status)
	}
}

func TestTop(t *testing.T) {
	const name, shown = "七\x1b[2J.mkv", `七\x1b[2J.mkv`
	v := mounttest.New(t, "--size", "128M")
	shelve(t, v, name)
	v.Remount()

	s := startTop(t, v.MountPoint)
	viewer := startWatching(t, v.Path(name))
	s.await(shown)
	s.resize(20, 7)
	s.await("Mbit/s  S  BUFFER")
	s.press("\x1a") // Ctrl-Z
	s.awaitRestored()
	eventually(t, "top has stopped", func() bool {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.cmd.Process.Pid))
		return strings.Contains(string(stat), ") T ")
	})
	must(t, s.cmd.Process.Signal(syscall.SIGCONT))
	s.await("q quits")
	s.press("q")
	s.awaitExit(0)
	if strings.Contains(s.seen, "\x1b[2J") || !strings.Contains(s.seen, "\x1b[32m") {
		t.Error("the name reached the terminal as it is, or there was no colour")
	}

	s = startTop(t, v.MountPoint, "NO_COLOR=1")
	s.press("\x03") // Ctrl-C
	s.awaitExit(0)
	if strings.Contains(s.seen, "\x1b[m") {
		t.Error("NO_COLOR was ignored")
	}

	if out := v.Run("reelfs", "top", v.MountPoint); strings.Contains(out, "\x1b") || !strings.Contains(out, shown) {
		t.Errorf("without a terminal: %q", out)
	}
	must(t, viewer.Close())

	s = startTop(t, v.MountPoint)
	v.Unmount()
	s.awaitExit(0)
	s.await("was unmounted")

	v.Mount()
	s = startTop(t, v.MountPoint)
	v.Kill()
	s.awaitExit(failure)
	s.await("has died")
	v.Try("reelfs", "unmount", v.MountPoint)
}
