package main

import (
	"context"
	"path/filepath"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// filesystem is one of the contestants, on the rig and at the library's folder.
type filesystem interface {
	name() string
	// create formats and mounts.
	create(ctx context.Context) error
	// reset forgets all movie data that is cached. It returns the read-ahead
	// now in force, if the filesystem uses the device's.
	reset(ctx context.Context, rate geometry.Rate, readAhead size) (size, error)
	// status returns nil for a filesystem that knows nothing of streams.
	status() (*status, error)
	unmount() error
}

func (b *bench) newFilesystem(name string) filesystem {
	if name == reelfsName {
		return &reelfs{b: b}
	}
	return &peer{kind: name, device: b.rig.devices[0], dir: b.lib.dir}
}

func isMountPoint(dir string) bool {
	var outer, inner unix.Stat_t
	return unix.Stat(filepath.Dir(dir), &outer) == nil && unix.Stat(dir, &inner) == nil && inner.Dev != outer.Dev
}
