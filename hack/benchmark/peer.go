package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// mkfsFlags leave the layout at its defaults. ext4 would otherwise write its
// inode tables in the background, during the trials.
var mkfsFlags = map[string][]string{
	"ext4": {"-q", "-F", "-E", "nodiscard,lazy_itable_init=0,lazy_journal_init=0"},
	"xfs":  {"-q", "-f", "-K"},
}

// The read-ahead ioctls count in sectors of this size on every device.
const sector = 512

// peer is a filesystem of the kernel.
type peer struct {
	kind, device, dir string
	ownReadAhead      size
}

func (p *peer) name() string { return p.kind }

func (p *peer) status() (*status, error) { return nil, nil }

func (p *peer) create(ctx context.Context) error {
	f, err := os.Open(p.device)
	if err != nil {
		return err
	}
	defer f.Close()
	sectors, err := unix.IoctlGetInt(int(f.Fd()), unix.BLKRAGET)
	if err != nil {
		return err
	}
	p.ownReadAhead = size(sectors) * sector
	if err := run(ctx, "mkfs."+p.kind, append(mkfsFlags[p.kind], p.device)...); err != nil {
		return err
	}
	// reelfs writes no access times either.
	return run(context.WithoutCancel(ctx), "mount", "-t", p.kind, "-o", "noatime", p.device, p.dir)
}

// reset keeps inodes and extents cached, as reelfs has its own in memory.
func (p *peer) reset(_ context.Context, _ geometry.Rate, readAhead size) (size, error) {
	paths, _ := filepath.Glob(filepath.Join(p.dir, "*.*"))
	for _, path := range paths {
		f, err := os.Open(path)
		if err != nil {
			return 0, err
		}
		if err := errors.Join(unix.Syncfs(int(f.Fd())), uncache(f), f.Close()); err != nil {
			return 0, err
		}
	}
	readAhead = cmp.Or(readAhead, p.ownReadAhead)
	return readAhead, p.setReadAhead(readAhead)
}

func (p *peer) setReadAhead(n size) error {
	f, err := os.Open(p.device)
	if err != nil {
		return err
	}
	defer f.Close()
	return unix.IoctlSetInt(int(f.Fd()), unix.BLKRASET, int(n/sector))
}

func (p *peer) unmount() error {
	return errors.Join(p.setReadAhead(p.ownReadAhead), run(context.Background(), "umount", p.dir))
}
