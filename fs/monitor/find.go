package monitor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// errNotMounted says that a path does not lie in a reelfs mount.
var errNotMounted = errors.New("not in a reelfs mount")

// Find returns the mount that holds path, even if its daemon is dead.
func Find(path string) (Mount, error) {
	id, err := mountID(path)
	if err != nil {
		return Mount{}, err
	}
	mounts, err := Mounts()
	if err != nil {
		return Mount{}, err
	}
	for _, m := range mounts {
		if m.id == id {
			return m, nil
		}
	}
	return Mount{}, fmt.Errorf("%q is %w: \"findmnt -t %s\" lists them", path, errNotMounted, mountType)
}

// mountID asks the kernel which mount a path leads to. An O_PATH descriptor
// needs no answer from the daemon, and no access to another user's mount.
func mountID(path string) (string, error) {
	fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
	if parent := filepath.Dir(path); disconnected(err) && parent != path {
		return mountID(parent)
	}
	if err != nil {
		return "", fmt.Errorf("cannot find %q: %w", path, err)
	}
	defer unix.Close(fd)
	info, err := os.ReadFile(fmt.Sprintf("/proc/self/fdinfo/%d", fd))
	if err != nil {
		return "", fmt.Errorf("cannot find the mount of %q; is /proc mounted? %w", path, err)
	}
	_, rest, _ := strings.Cut(string(info), "mnt_id:")
	id, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(id), nil
}

// Visible reports whether m.Dir still leads to this mount, and not to one that
// covers or has replaced it.
func (m Mount) Visible() bool {
	id, err := mountID(m.Dir)
	return err == nil && id == m.id
}

// Dead reports whether the mount has lost its daemon.
func (m Mount) Dead() bool {
	// Unlike stat, statfs is never answered from the kernel's cache.
	return disconnected(unix.Statfs(m.Dir, new(unix.Statfs_t)))
}

func disconnected(err error) bool {
	return errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED)
}
