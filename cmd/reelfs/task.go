package main

import (
	"fmt"
	"slices"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

// runTask has a mount's daemon do a task, and shows its progress.
func runTask(cmd *cobra.Command, mount monitor.Mount, task monitor.Task) ([]volume.Outcome, error) {
	task.Name = cmd.Name()
	bar := startProgress(cmd.ErrOrStderr(), task.Name)
	defer bar.end()
	return monitor.NewClient(mount).Run(cmd.Context(), task, func(p volume.Progress) {
		bar.set(float64(p.Done) / float64(max(p.Total, 1)))
	})
}

// target is the files that a command names in one mount.
type target struct {
	mount  monitor.Mount
	inodes []volume.Ino
}

func findTargets(paths []string) ([]target, error) {
	var targets []target
	for _, path := range paths {
		mount, err := monitor.Find(path)
		if err != nil {
			return nil, err
		}
		var st unix.Stat_t
		// For a dead mount the client says so, and what to do.
		if err := unix.Stat(path, &st); err != nil && !mount.Dead() {
			return nil, fmt.Errorf("cannot find %q: %w", path, err)
		}
		i := slices.IndexFunc(targets, func(t target) bool { return t.mount.Dir == mount.Dir })
		if i < 0 {
			i, targets = len(targets), append(targets, target{mount: mount})
		}
		targets[i].inodes = append(targets[i].inodes, volume.Ino(st.Ino))
	}
	return targets, nil
}

// runOnPaths does a task on files and folders, and says what became of them.
// done is what a file is afterwards.
func runOnPaths(cmd *cobra.Command, log *logrus.Logger, paths []string, task monitor.Task, done string) error {
	targets, err := findTargets(paths)
	if err != nil {
		return err
	}
	succeeded, failed := 0, 0
	for _, t := range targets {
		task.Inodes = t.inodes
		outcomes, err := runTask(cmd, t.mount, task)
		for _, o := range outcomes {
			switch {
			case o.Error != "":
				failed++
				log.Errorf("%q: %s", o.Path, o.Error)
			case o.Note != "":
				log.Warnf("%q: %s", o.Path, o.Note)
			default:
				succeeded++
			}
		}
		if err != nil {
			return fmt.Errorf("%s in %q: %w", cmd.Name(), t.mount.Dir, err)
		}
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s %s\n", count(succeeded, "file"), done)
	if failed > 0 {
		return exitStatus(exitFailure)
	}
	return nil
}
