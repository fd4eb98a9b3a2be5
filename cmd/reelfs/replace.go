package main

import (
	"fmt"
	"path/filepath"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/fs/monitor"
)

func replaceCommand(log *logrus.Logger) *cobra.Command {
	var task monitor.Task
	cmd := &cobra.Command{
		Use:   "replace DIR OLD NEW",
		Short: "Rebuild a lost disk of a mounted volume on a new one",
		Long: `Rebuild a lost disk of a mounted volume on a new one.

OLD is the path or the number that "reelfs status" shows. NEW is a blank disk, an
image to create, or the old disk once it works again. Only used space is rebuilt,
in the time that viewers leave. If this is interrupted, the mount finishes it.
From then on, mount the volume with NEW in the place of OLD.`,
		Example: "  reelfs replace /srv/movies /dev/sdc /dev/sdf",
		Args:    operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			mount, err := monitor.Find(args[0])
			if err != nil {
				return err
			}
			if task.Old, err = absolute(args[1]); err != nil {
				return err
			}
			if task.New, err = absolute(args[2]); err != nil {
				return err
			}
			if other, err := monitor.Find(filepath.Dir(task.New)); err == nil && other.Dir == mount.Dir {
				return fmt.Errorf("%q lies inside the volume: put the new image elsewhere", args[2])
			}
			outcomes, err := runTask(cmd, mount, task)
			for _, o := range outcomes {
				log.Errorf("%q: %s", o.Path, o.Error)
			}
			if err != nil {
				return fmt.Errorf("cannot replace %q: %w", args[1], err)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s is rebuilt\n", escape(task.New))
			if len(outcomes) > 0 {
				return exitStatus(exitFailure)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&task.Force, "force", false, "destroy what NEW holds")
	return cmd
}
