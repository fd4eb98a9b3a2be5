package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"reelfs/fs/monitor"
)

func scrubCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "scrub DIR",
		Short: "Check every block of a mounted volume",
		Long: `Read every block of a mounted volume and check it, in the time that viewers and
copies leave. An interrupted scrub goes on from there the next time. The exit
status is 1 if anything is damaged.`,
		Example: "  reelfs scrub ~/Movies",
		Args:    operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			mount, err := monitor.Find(args[0])
			if err != nil {
				return err
			}
			outcomes, err := runTask(cmd, mount, monitor.Task{})
			damaged := map[string]bool{}
			for _, o := range outcomes {
				fmt.Fprintln(cmd.OutOrStdout(), escape(o.Path+": "+o.Error+o.Note))
				if o.Error != "" {
					damaged[o.Path] = true
				}
			}
			switch {
			case err != nil:
				return fmt.Errorf("scrub of %q: %w", mount.Dir, err)
			case len(damaged) > 0:
				return fmt.Errorf("damage in %s: copy them in again", count(len(damaged), "file"))
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Every block is intact")
			return nil
		},
	}
}
