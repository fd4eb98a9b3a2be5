package volume

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// image is the part of device.File that a mount uses.
type image interface {
	device.Device
	Size() int64
	Direct() bool
	IsBlock() bool
	Warnings() []string
	Close() error
}

func onlyImage(images []string) (string, error) {
	if len(images) != 1 {
		return "", fmt.Errorf("%d images were given: a volume lies on one image file or block device", len(images))
	}
	return images[0], nil
}

// DefaultMeta returns where an image file's database is. For a block device,
// whose database is named after the volume, it returns "".
func DefaultMeta(image string) string {
	if real, err := filepath.EvalSymlinks(image); err == nil {
		image = real
	}
	if info, err := os.Stat(image); err == nil && info.Mode()&os.ModeDevice != 0 {
		return ""
	}
	return image + ".meta"
}

// StateDir returns the folder for the databases of block devices.
func StateDir() (string, error) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "reelfs"), nil
	}
	if os.Geteuid() == 0 {
		return "/var/lib/reelfs", nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", errors.New("there is no home folder to keep the database in: name a place with --meta")
	}
	return filepath.Join(home, ".local", "state", "reelfs"), nil
}

// metaPath returns the database's path, and makes its folder if that is the
// state directory.
func metaPath(chosen, path string, isBlock bool, uuid [16]byte) (string, error) {
	if chosen != "" {
		return chosen, nil
	}
	if !isBlock {
		return DefaultMeta(path), nil
	}
	dir, err := StateDir()
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("%w: name another place for the database with --meta", err)
	}
	return filepath.Join(dir, fmt.Sprintf("%x.meta", uuid)), nil
}

// storeDisk is the image as the store uses it.
type storeDisk struct {
	do   func(device.Kind, geometry.Offset, []byte) error
	sync func() error
}

func (d storeDisk) ReadAt(p []byte, at geometry.Offset) error {
	buffer := device.Aligned(len(p))
	err := d.do(device.Read, at, buffer)
	copy(p, buffer)
	return err
}

func (d storeDisk) WriteAt(p []byte, at geometry.Offset) error {
	buffer := device.Aligned(len(p))
	copy(buffer, p)
	return d.do(device.Write, at, buffer)
}

func (d storeDisk) Sync() error { return d.sync() }

// bareDisk is for when there is no scheduler: before the superblock is known.
func bareDisk(dev device.Device) storeDisk {
	return storeDisk{
		do: func(kind device.Kind, at geometry.Offset, p []byte) error {
			return device.Do(dev, &device.Op{Kind: kind, At: at, Length: int64(len(p)), Buffers: [][]byte{p}})
		},
		sync: func() error { return device.Do(dev, &device.Op{Kind: device.Sync}) },
	}
}

func (v *Volume) scheduledDisk(class scheduler.Class) storeDisk {
	return storeDisk{
		do: func(kind device.Kind, at geometry.Offset, p []byte) error {
			run := layout.Run{Physical: at, Length: int64(len(p))}
			return v.sched.Do(kind, class, []scheduler.Transfer{{Run: run, Buffers: [][]byte{p}}})
		},
		sync: v.sched.Sync,
	}
}
