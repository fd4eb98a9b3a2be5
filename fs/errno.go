package fs

import (
	"errors"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"
)

// errno returns what the calling program is told about err.
func errno(err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	code, ok := errors.AsType[syscall.Errno](err)
	// After ENOSYS the kernel would never send the operation again, and would
	// report every later fsync as a success.
	if !ok || code == 0 || code == syscall.ENOSYS || code == syscall.EINTR {
		return fuse.EIO
	}
	return fuse.Status(code)
}

// status is errno, and logs the cause that a bare EIO would lose. A failing
// disk fails every request, so it logs at most one a second.
func (f *fileSystem) status(op string, in *fuse.InHeader, err error) fuse.Status {
	code := errno(err)
	if code == fuse.EIO {
		if now := time.Now().Unix(); f.lastFailure.Swap(now) != now {
			f.log.WithFields(logrus.Fields{"inode": in.NodeId, "error": err}).Error(op + " failed")
		}
	}
	return code
}
