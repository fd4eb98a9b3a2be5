package fs

import (
	"errors"
	"fmt"
	"log"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"

	"reelfs/fs/volume"
)

const (
	// maxRequest is the kernel's usual limit for one read or write.
	maxRequest = 1 << 20
	// maxBackground is high so that waiting bulk readers cannot hold every
	// slot for read-ahead while a viewer starves.
	maxBackground = 256
)

// The kernel's root must be the volume's: anything else fails to compile.
var _ = [1]struct{}{}[volume.Root-fuse.FUSE_ROOT_ID]

// Server answers the kernel's requests for one mount.
type Server struct {
	fs   *fileSystem
	done chan struct{}
}

// Mount serves v on dir, and returns when it is usable. The mount table shows
// source as its device. Call Stop before closing v.
func Mount(v *volume.Volume, source, dir string, o Options, logger logrus.FieldLogger) (*Server, error) {
	fd, err := attach(source, dir, o)
	if err != nil {
		return nil, fmt.Errorf("cannot mount on %q: %w", dir, err)
	}
	f := &fileSystem{RawFileSystem: fuse.NewDefaultRawFileSystem(), volume: v, noAtime: o.noAtime, log: logger}
	kernel, err := fuse.NewServer(f, fmt.Sprintf("/dev/fd/%d", fd), &fuse.MountOptions{
		MaxWrite:      maxRequest,
		MaxBackground: maxBackground,
		// With splice, each 1 MiB reply fails over and logs a line.
		DisableSplice:        true,
		EnableSymlinkCaching: true,
		ExtraCapabilities:    fuse.CAP_EXPORT_SUPPORT | fuse.CAP_DIRECT_IO_ALLOW_MMAP | fuse.CAP_READDIRPLUS_AUTO,
		// Unused, and it would count against the depth of stacked filesystems.
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		Logger:               log.New(warnings{logger}, "fuse: ", 0),
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot mount on %q: %w", dir, err), Detach(dir))
	}
	s := &Server{fs: f, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		kernel.Serve()
	}()
	return s, nil
}

// Done is closed when the kernel has let go of the mount.
func (s *Server) Done() <-chan struct{} { return s.done }

// Stop lets running operations finish and closes the files that are still
// open. After it the volume is not touched again: requests that still arrive
// wait, and fail when the process exits. Call it once.
func (s *Server) Stop() error {
	f := s.fs
	// Dropping a file's pages makes the kernel write those that a program has
	// changed through a mapping. It fails harmlessly after an unmount.
	for _, h := range f.files.all() {
		if h.access == syscall.O_RDWR {
			f.kernel.InodeNotify(uint64(h.ino), 0, 0)
		}
	}
	f.gate.Lock()
	var first error
	// Even a plain unmount can overtake the last Release.
	for _, h := range f.files.all() {
		if h.access != syscall.O_RDONLY {
			if err := h.Flush(); err != nil && first == nil {
				first = fmt.Errorf("cannot save a file that was still open (inode %d): %w", h.ino, err)
			}
		}
		h.Close()
	}
	f.volume.KeepAtimes()
	return first
}

// warnings passes go-fuse's messages, panics among them, to the log.
type warnings struct{ log logrus.FieldLogger }

func (w warnings) Write(p []byte) (int, error) {
	w.log.Warn(strings.TrimSpace(string(p)))
	return len(p), nil
}
