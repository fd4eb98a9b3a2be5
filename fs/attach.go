package fs

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// subtype makes the mount's type fuse.reelfs.
const subtype = "reelfs"

// attach mounts a new FUSE connection on dir and returns its descriptor.
//
// go-fuse can mount too, but then child processes inherit the descriptor,
// which keeps a dead mount hanging, and fusermount3's reasons are lost.
func attach(source, dir string, o Options) (int, error) {
	if !privileged() {
		return attachAsUser(source, dir, o)
	}
	fd, err := openFuse(fuseDevice)
	if err != nil {
		return -1, err
	}
	_, flags := o.generic()
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s",
		fd, unix.S_IFDIR, os.Geteuid(), os.Getegid(), strings.Join(o.specific(), ","))
	if err := unix.Mount(source, dir, "fuse."+subtype, flags, data); err != nil {
		unix.Close(fd)
		if errors.Is(err, unix.EPERM) {
			err = fmt.Errorf("%w; a container needs --cap-add SYS_ADMIN", err)
		}
		return -1, err
	}
	return fd, nil
}

// Unmount removes the mount on dir. The error wraps EBUSY if it is in use.
func Unmount(dir string) error {
	if privileged() {
		return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW)
	}
	return fusermount(nil, "-u", "--", dir)
}

// Detach removes the mount on dir even if it is in use. Open files stay open.
func Detach(dir string) error {
	if privileged() {
		return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW|unix.MNT_DETACH)
	}
	return fusermount(nil, "-u", "-z", "--", dir)
}
