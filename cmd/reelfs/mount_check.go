package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"reelfs/fs"
	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

// check finds what would stop the mount, before anything is created.
func (m *mounting) check() error {
	if err := m.options.Check(); err != nil {
		return err
	}
	if _, err := volume.ChooseBuffer(m.volume.Buffer); err != nil {
		return err
	}
	switch missing := m.missingImages(); {
	case len(missing) < len(m.volume.Images):
		// An array may be able to do without them.
	case m.create == 0:
		return fmt.Errorf("%q does not exist: check the path, or add --create SIZE to make it", missing[0])
	case within("/dev", missing[0]) && !within("/dev/shm", missing[0]):
		return fmt.Errorf("there is no device %q: check the name with lsblk", missing[0])
	}
	if err := m.checkHidesNothing(); err != nil {
		return err
	}
	if err := m.checkLogFile(); err != nil {
		return err
	}
	if err := m.clearDeadMounts(); err != nil {
		return err
	}
	return m.checkDir()
}

func (m *mounting) missingImages() []string {
	return slices.DeleteFunc(slices.Clone(m.volume.Images), func(image string) bool {
		_, err := os.Stat(image)
		return !errors.Is(err, os.ErrNotExist)
	})
}

// checkHidesNothing keeps the daemon's own files out of its mount, where
// looking for them would deadlock it.
func (m *mounting) checkHidesNothing() error {
	for _, image := range m.volume.Images {
		if hides(m.dir, image) {
			return fmt.Errorf("a mount on %q would hide the image %q: choose a folder that does not hold it", m.dir, image)
		}
	}
	meta, err := m.metaPlace()
	if err != nil {
		return err
	}
	if hides(m.dir, meta) {
		return fmt.Errorf("a mount on %q would hide the database at %q: choose a folder that does not hold it", m.dir, meta)
	}
	sockets, err := monitor.SocketDir()
	if err == nil && hides(m.dir, sockets) {
		return fmt.Errorf("a mount on %q would hide the control sockets in %q: choose another folder", m.dir, sockets)
	}
	return err
}

// checkLogFile keeps the log, which is appended to and in time replaced, away
// from anything of value.
func (m *mounting) checkLogFile() error {
	path := m.logging.path
	if path == "" {
		return nil
	}
	if hides(m.dir, path) {
		return fmt.Errorf("a mount on %q would hide the log %q: put it elsewhere", m.dir, path)
	}
	if err := unix.Access(filepath.Dir(path), unix.W_OK); err != nil && unix.Access(path, unix.W_OK) != nil {
		return fmt.Errorf("cannot write the log %q: %w; put it elsewhere", path, err)
	}
	// These may not exist yet.
	own := []string{m.volume.Meta}
	for _, image := range m.volume.Images {
		own = append(own, image, volume.DefaultMeta(image))
	}
	for _, file := range []string{path, path + oldLogSuffix} {
		if slices.ContainsFunc(own, func(other string) bool { return resolve(other) == resolve(file) }) || !mayBeLog(file) {
			return fmt.Errorf("%q is not a log of reelfs, and would be overwritten: give --log-file another name", file)
		}
	}
	return nil
}

// metaPlace returns the database's path. A block device's is not known before
// it is read, so for one it returns the folder.
func (m *mounting) metaPlace() (string, error) {
	if meta := cmp.Or(m.volume.Meta, volume.DefaultMeta(m.volume.Images[0])); meta != "" {
		return meta, nil
	}
	return volume.StateDir()
}

// clearDeadMounts removes what killed daemons have left on the mount point.
func (m *mounting) clearDeadMounts() error {
	for {
		old, err := monitor.Find(m.dir)
		if err != nil || old.Dir != m.dir {
			return nil //nolint:nilerr // checkDir says what is wrong with the path
		}
		if !old.Dead() {
			return fmt.Errorf("%q is already mounted on %q: unmount it, or choose another folder", old.Source, m.dir)
		}
		if err := fs.Detach(m.dir); err != nil {
			return fmt.Errorf("cannot clear the dead mount on %q: %w; run \"umount -l\" on it as root", m.dir, err)
		}
		m.log.Warnf("cleared a dead mount on %q, whose daemon had been killed", m.dir)
	}
}

func (m *mounting) checkDir() error {
	switch info, err := os.Stat(m.dir); {
	case errors.Is(err, os.ErrNotExist) && m.create != 0:
		return nil
	case errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("the mount point %q does not exist: make it with mkdir", m.dir)
	case err != nil:
		return fmt.Errorf("cannot use the mount point %q: %w", m.dir, errors.Unwrap(err))
	case !info.IsDir():
		return fmt.Errorf("the mount point %q is not a folder: give the image first and a folder last", m.dir)
	case os.Geteuid() != 0 && unix.Access(m.dir, unix.W_OK|unix.X_OK) != nil:
		return fmt.Errorf("this user may not write to the mount point %q: choose a folder of your own", m.dir)
	}
	if entries, _ := os.ReadDir(m.dir); len(entries) > 0 {
		m.log.Warnf("%q is not empty: what it holds is hidden until the unmount", m.dir)
	}
	return nil
}

// makeDirs makes dir if it is missing. It returns the folders that were
// missing, the deepest first.
func makeDirs(dir string) (made []string, err error) {
	for path := dir; ; path = filepath.Dir(path) {
		if _, err := os.Lstat(path); !errors.Is(err, os.ErrNotExist) {
			break
		}
		made = append(made, path)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return made, fmt.Errorf("cannot make the mount point %q: %w", dir, errors.Unwrap(err))
	}
	return made, nil
}
