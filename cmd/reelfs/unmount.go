package main

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/fs"
	"reelfs/fs/monitor"
)

// A program that has just exited, or a thumbnailer, holds a mount for a moment.
const (
	busyTries = 10
	busyPause = 50 * time.Millisecond
)

func unmountCommand(log *logrus.Logger) *cobra.Command {
	return &cobra.Command{
		Use:     "unmount DIR",
		Aliases: []string{"umount"},
		Short:   "Unmount a volume, and wait until all is durable and the image is free",
		Long: `Unmount a volume, and wait until all is durable and the image is free.

A volume that is in use stays mounted. What a killed daemon has left is cleared.`,
		Example: "  reelfs unmount ~/Movies",
		Args:    operands,
		RunE:    func(cmd *cobra.Command, args []string) error { return unmount(cmd.Context(), args[0], log) },
	}
}

func unmount(ctx context.Context, dir string, log logrus.FieldLogger) error {
	mount, err := mountOn(dir)
	if err != nil {
		return err
	}
	if mount.Dead() {
		if err := fs.Detach(mount.Dir); err != nil {
			return fmt.Errorf("cannot clear the dead mount on %q: %w", mount.Dir, err)
		}
		log.Warnf("cleared a dead mount on %q: its daemon had been killed, and the next mount recovers the volume", mount.Dir)
		return nil
	}
	if err := checkOnlyMount(mount); err != nil {
		return err
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	daemon := monitor.NewClient(mount)
	wait, unreachable := daemon.Watch(ctx)
	if err := unmountWhenIdle(mount.Dir); err != nil {
		return err
	}
	if unreachable != nil {
		return fmt.Errorf("unmounted, but the volume may still be closing: %w", unreachable)
	}
	// A copy of the mount in another namespace, such as a container's, would
	// keep the daemon going. Usually it is ending already, and this fails.
	_ = daemon.Stop(ctx)
	if err := wait(); err != nil {
		return fmt.Errorf("unmounted %q, but the latest changes may be lost: %w", mount.Dir, err)
	}
	return nil
}

// mountOn returns the mount whose mount point is dir.
func mountOn(dir string) (monitor.Mount, error) {
	mount, err := monitor.Find(dir)
	if err != nil {
		return mount, err
	}
	path, err := absolute(dir)
	if err == nil && resolve(path) != mount.Dir {
		err = fmt.Errorf("%q is not a mount point: give the one that it lies in, %q", dir, mount.Dir)
	}
	return mount, err
}

func checkOnlyMount(mount monitor.Mount) error {
	mounts, err := monitor.Mounts()
	for _, other := range mounts {
		if other.Device == mount.Device && other.Dir != mount.Dir {
			return fmt.Errorf("the volume on %q is also mounted on %q: run umount on that first", mount.Dir, other.Dir)
		}
	}
	return err
}

func unmountWhenIdle(dir string) error {
	for range busyTries {
		switch err := fs.Unmount(dir); {
		case err == nil:
			return nil
		case !errors.Is(err, syscall.EBUSY):
			return fmt.Errorf("cannot unmount %q: %w", dir, err)
		}
		time.Sleep(busyPause)
	}
	return fmt.Errorf("%q is busy, and stays mounted: close its files and leave its folders (\"fuser -vm\" on it shows who has them)", dir)
}
