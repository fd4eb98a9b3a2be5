package fs

import (
	"errors"
	"fmt"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func TestErrno(t *testing.T) {
	for err, want := range map[error]fuse.Status{
		nil:                                    fuse.OK,
		syscall.ENOENT:                         fuse.ENOENT,
		fmt.Errorf("x: %w", syscall.ENOSPC):    fuse.Status(syscall.ENOSPC),
		errors.New("bad checksum"):             fuse.EIO,
		fmt.Errorf("sync: %w", syscall.ENOSYS): fuse.EIO,
		syscall.EINTR:                          fuse.EIO,
		syscall.Errno(0):                       fuse.EIO,
	} {
		if got := errno(err); got != want {
			t.Errorf("%v: got %v, want %v", err, got, want)
		}
	}
}
