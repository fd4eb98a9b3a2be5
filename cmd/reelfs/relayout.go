package main

import (
	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/fs/monitor"
)

func relayoutCommand(log *logrus.Logger) *cobra.Command {
	var task monitor.Task
	cmd := &cobra.Command{
		Use:   "relayout PATH...",
		Short: "Move movies to where their layout wants them",
		Long: `Move movies, or all those in folders, to where their layout wants them.

They go on playing meanwhile and keep their times. It is safe to interrupt: the
mount then finishes the work by itself, when the disk has time to spare.`,
		Example: `  reelfs relayout ~/Movies/film.mkv --layout nctt
  reelfs relayout ~/Movies`,
		Args: operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			return runOnPaths(cmd, log, args, task, "on pattern")
		},
	}
	layoutFlag(cmd.Flags(), &task.Layout, "the layout to give them (default: the one they have)")
	return cmd
}
