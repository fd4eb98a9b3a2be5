package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"reelfs/fs/monitor"
)

// answerWait is how long another process may take to answer, where the work can
// go on without it.
const answerWait = 3 * time.Second

// checkNotMounted names the place where one of the images is mounted.
func checkNotMounted(images []string) error {
	mounts, err := monitor.Mounts()
	if err != nil {
		return err
	}
	// One daemon that hangs must not keep the others from being asked.
	answers := make(chan error, len(mounts))
	for _, mount := range mounts {
		go func() { answers <- checkNotIn(mount, images) }()
	}
	late := time.After(answerWait)
	for range mounts {
		select {
		case err := <-answers:
			if err != nil {
				return err
			}
		case <-late:
			return nil
		}
	}
	return nil
}

func checkNotIn(mount monitor.Mount, images []string) error {
	disks := disksOf(mount)
	for _, image := range images {
		if slices.ContainsFunc(disks, func(disk string) bool { return sameFile(image, disk) }) {
			return fmt.Errorf("%q is in use: it is already mounted on %q; use it there, or run \"reelfs unmount\" on that folder", image, mount.Dir)
		}
	}
	return nil
}

// disksOf asks the daemon, since the mount table has one name for an array, and
// keeps it when that disk is replaced. Another user's daemon does not answer.
func disksOf(mount monitor.Mount) (paths []string) {
	status, err := monitor.NewClient(mount).Status(context.Background())
	if err != nil && !mount.Dead() {
		return []string{mount.Source}
	}
	for _, disk := range status.Disks {
		if disk.State != "missing" {
			paths = append(paths, disk.Path)
		}
	}
	return paths
}
