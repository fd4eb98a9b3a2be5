package monitor

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// dialAs connects from a thread of another user, which ends with the call.
func dialAs(uid uintptr, path string) (conn net.Conn, err error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		// unix.Setresuid would change every thread.
		const keep = ^uintptr(0)
		if _, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, keep, uid, keep); errno != 0 {
			err = errno
			return
		}
		defer unix.RawSyscall(unix.SYS_SETRESUID, keep, 0, keep) //nolint:errcheck // The thread is not used again.
		conn, err = net.Dial("unix", path)
	}()
	<-done
	return conn, err
}

func TestSocketChecksWhoCallsEvenIfItsModeIsOpen(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("this test needs root")
	}
	const stranger = 65533
	// Not t.TempDir, which other users cannot enter.
	dir, err := os.MkdirTemp("", "reelfs-socket-")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "control.sock")
	l, err := listen(path)
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			_, _ = io.WriteString(conn, "welcome")
			conn.Close()
		}
	}()

	if err := os.Chmod(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	if _, err := dialAs(stranger, path); !errors.Is(err, unix.EACCES) {
		t.Errorf("connecting as a stranger: got %v, want EACCES", err)
	}
	if err := os.Chmod(path, 0o666); err != nil {
		t.Fatal(err)
	}
	for uid, want := range map[uintptr]string{0: "welcome", stranger: ""} {
		conn, err := dialAs(uid, path)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(conn); string(got) != want || err != nil {
			t.Errorf("user %d was told %q, %v; want %q", uid, got, err, want)
		}
		conn.Close()
	}
}
