package monitor

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// socketDirs lists where a user's sockets may be, the best place first. None
// depends on the environment, which differs between a shell, cron and sudo.
// /run/user comes last because it vanishes at logout, while the mount stays.
func socketDirs(uid int) []string {
	shared := fmt.Sprintf("/tmp/reelfs-%d", uid)
	if uid == 0 {
		return []string{"/run/reelfs", shared}
	}
	return []string{shared, fmt.Sprintf("/run/user/%d/reelfs", uid)}
}

func socketPath(dir string, m Mount) string {
	return filepath.Join(dir, strings.ReplaceAll(m.Device, ":", "-")+".sock")
}

// SocketDir returns the private folder for this user's control sockets, and
// makes it if it is missing.
func SocketDir() (string, error) {
	var first error
	for _, dir := range socketDirs(os.Geteuid()) {
		err := os.Mkdir(dir, 0o700)
		if err == nil || errors.Is(err, os.ErrExist) {
			err = checkPrivate(dir, os.Geteuid())
		}
		if err == nil {
			return dir, nil
		}
		if first == nil {
			first = err
		}
	}
	return "", fmt.Errorf("no place for the control socket: %w", first)
}

func checkPrivate(dir string, uid int) error {
	var st unix.Stat_t
	if err := unix.Lstat(dir, &st); err != nil {
		return fmt.Errorf("%q: %w", dir, err)
	}
	if st.Mode&unix.S_IFMT != unix.S_IFDIR || int(st.Uid) != uid || st.Mode&0o077 != 0 {
		return fmt.Errorf("%q is not a folder of user %d with mode 0700: remove it", dir, uid)
	}
	return nil
}

// socket is a listener that admits only its owner and root.
type socket struct {
	*net.UnixListener
	path string
	file os.FileInfo
}

// listen takes over path. The kernel gives a device number to one mount at a
// time, so whatever is there belongs to a daemon that is dead or closing.
func listen(path string) (*socket, error) {
	lock, err := lockDir(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	l, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		return nil, err
	}
	file, err := os.Lstat(path)
	if err == nil {
		err = os.Chmod(path, 0o600)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	l.SetUnlinkOnClose(false)
	return &socket{UnixListener: l, path: path, file: file}, nil
}

func (s *socket) Accept() (net.Conn, error) {
	for {
		conn, err := s.AcceptUnix()
		if err != nil {
			return nil, err
		}
		if caller, err := peer(conn); err == nil && (caller.Uid == 0 || int(caller.Uid) == os.Geteuid()) {
			return conn, nil
		}
		conn.Close()
	}
}

// Close removes the socket's name, unless a newer mount has taken it over.
func (s *socket) Close() error {
	if lock, err := lockDir(filepath.Dir(s.path)); err == nil {
		defer lock.Close()
		if now, err := os.Lstat(s.path); err == nil && os.SameFile(now, s.file) {
			os.Remove(s.path)
		}
	}
	return s.UnixListener.Close()
}

// lockDir keeps other daemons from changing dir until the result is closed.
func lockDir(dir string) (*os.File, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX); err != nil {
		f.Close()
		return nil, fmt.Errorf("cannot lock %q: %w", dir, err)
	}
	return f, nil
}

// peer returns who is at the other end.
func peer(conn syscall.Conn) (*unix.Ucred, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	var cred *unix.Ucred
	if closed := raw.Control(func(fd uintptr) {
		cred, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	}); closed != nil {
		return nil, closed
	}
	return cred, err
}
