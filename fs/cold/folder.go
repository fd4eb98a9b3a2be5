package cold

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"

	"golang.org/x/sys/unix"
)

const (
	partSuffix = ".part"
	// writeBehind bounds the dirty pages of a Put, and so the wait in its fsync.
	writeBehind = 16 << 20
)

// A folder is the path of a directory of objects. It is never created: its
// absence is how an unmounted medium shows.
type folder string

func (f folder) root() (*os.Root, error) {
	root, err := os.OpenRoot(string(f))
	if err != nil {
		return nil, fmt.Errorf("%w: %w: mount or create the folder", errUnreachable, withoutPath(err))
	}
	return root, nil
}

// withoutPath drops a path that the message has already, and that is not quoted.
func withoutPath(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

func (f folder) put(ctx context.Context, name string, size int64, r io.Reader, progress func()) (err error) {
	root, err := f.root()
	if err != nil {
		return err
	}
	defer root.Close()
	defer func() {
		if err != nil {
			// Delete gets what this misses.
			_ = root.Remove(name + partSuffix)
			err = withoutPath(err)
		}
	}()
	if err := root.MkdirAll(path.Dir(name), 0o700); err != nil {
		return err
	}
	file, err := root.OpenFile(name+partSuffix, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := writeThrough(file, size, r, progress); err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := root.Rename(name+partSuffix, name); err != nil {
		return err
	}
	// Any folder on the way may be new.
	for dir := name; dir != "."; {
		progress()
		dir = path.Dir(dir)
		if err := syncDir(root, dir); err != nil {
			return err
		}
	}
	return nil
}

// writeThrough leaves the data on the medium and not in the page cache, so that
// reading it back tests the medium.
func writeThrough(file *os.File, size int64, r io.Reader, progress func()) error {
	fd := int(file.Fd())
	buffer := make([]byte, min(size, maxChunk))
	for at := int64(0); at < size; at += maxChunk {
		chunk := buffer[:min(size-at, maxChunk)]
		if _, err := io.ReadFull(r, chunk); err != nil {
			return err
		}
		if _, err := file.Write(chunk); err != nil {
			return err
		}
		progress()
		if err := syncChunk(fd, at, unix.SYNC_FILE_RANGE_WRITE); err != nil {
			return err
		}
		if old := at - writeBehind; old >= 0 {
			if err := syncChunk(fd, old, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT); err != nil {
				return err
			}
			// Only spares the cache; the call below is the one that matters.
			_ = unix.Fadvise(fd, old, maxChunk, unix.FADV_DONTNEED)
		}
	}
	progress()
	if err := file.Sync(); err != nil {
		return err
	}
	return ifSupported(unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED))
}

// syncChunk's errors count: once it has reported a failed write, fsync will not.
func syncChunk(fd int, at int64, flags int) error {
	return ifSupported(unix.SyncFileRange(fd, at, maxChunk, flags))
}

func ifSupported(err error) error {
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EINVAL) {
		return nil
	}
	return err
}

func syncDir(root *os.Root, name string) error {
	dir, err := root.Open(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	// Some network filesystems cannot sync a directory.
	return ifSupported(dir.Sync())
}

func (f folder) open(_ context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	root, err := f.root()
	if err != nil {
		return nil, err
	}
	defer root.Close()
	file, err := root.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: check that the right medium is mounted", errMissing)
	}
	if err != nil {
		return nil, withoutPath(err)
	}
	// A hint for longer read-ahead; reads work without it.
	_ = unix.Fadvise(int(file.Fd()), offset, length, unix.FADV_SEQUENTIAL)
	return section{io.NewSectionReader(file, offset, length), file}, nil
}

type section struct {
	r io.Reader
	io.Closer
}

func (s section) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	return n, withoutPath(err)
}

func (f folder) remove(_ context.Context, name string) error {
	root, err := f.root()
	if err != nil {
		return err
	}
	defer root.Close()
	for _, err := range []error{root.Remove(name + partSuffix), root.Remove(name), syncDir(root, path.Dir(name))} {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return withoutPath(err)
		}
	}
	return nil
}
