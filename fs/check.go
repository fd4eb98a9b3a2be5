package fs

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	fuseDevice = "/dev/fuse"
	fuseConf   = "/etc/fuse.conf"
)

// Check reports what this machine lacks for a mount with these options. It
// changes nothing.
func (o Options) Check() error {
	fd, err := openFuse(fuseDevice)
	if err != nil {
		return err
	}
	unix.Close(fd)
	if privileged() {
		return nil
	}
	if _, err := findFusermount(); err != nil {
		return err
	}
	if o.allowOther {
		// fusermount3 may be able to read a file that this user cannot.
		conf, err := os.ReadFile(fuseConf)
		if !errors.Is(err, os.ErrPermission) && !usersMayAllowOther(string(conf)) {
			return fmt.Errorf("allow_other is not open to ordinary users here: add the line user_allow_other to %s, or mount as root", fuseConf)
		}
	}
	return nil
}

func privileged() bool { return os.Geteuid() == 0 }

func openFuse(path string) (int, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case err == nil:
		return fd, nil
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV):
		return -1, fmt.Errorf("%s is missing: run \"modprobe fuse\" as root, or start the container with --device %[1]s", path)
	case errors.Is(err, unix.EACCES):
		return -1, fmt.Errorf("this user may not open %s: run \"chmod 666 %[1]s\" as root, which is its usual mode", path)
	default:
		return -1, fmt.Errorf("cannot open %s: %w; a container needs --device %[1]s", path, err)
	}
}

func usersMayAllowOther(conf string) bool {
	for line := range strings.Lines(conf) {
		if setting, _, _ := strings.Cut(line, "#"); strings.TrimSpace(setting) == "user_allow_other" {
			return true
		}
	}
	return false
}
