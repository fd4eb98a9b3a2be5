package main

import (
	"errors"
	"slices"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/fs/volume"
)

func growCommand(log *logrus.Logger) *cobra.Command {
	o := volume.Options{Log: log}
	var more volume.DiskOptions
	var disk diskChoice
	cmd := &cobra.Command{
		Use:   "grow IMAGE...",
		Short: "Add a group of disks to a volume that is not mounted",
		Long: `Add a group of disks to a volume that is not mounted.

Name the volume's disks, and each new one with --add. A volume with parity grows
by whole groups, and one without by any number of disks. Movies that are there
stay where they are, and new ones are spread over all the disks.`,
		Example: "  reelfs grow /dev/sd[bcd] --add /dev/sde --add /dev/sdf --add /dev/sdg --disk auto",
		Args:    operands,
		RunE: func(cmd *cobra.Command, images []string) (err error) {
			if len(more.Images) == 0 {
				return usageError{errors.New("name the new disks with --add")}
			}
			if err := disk.load(); err != nil {
				return err
			}
			if o.Images, err = absolutes(images); err != nil {
				return err
			}
			if more.Images, err = absolutes(more.Images); err != nil {
				return err
			}
			more.Profiles, more.Measure = disk.profiles, disk.measure(cmd.ErrOrStderr())
			summary, err := volume.Grow(o, more)
			if err != nil {
				return explainBusy(err, slices.Concat(o.Images, more.Images))
			}
			t := newTable(cmd.OutOrStdout())
			t.row("Disks", describeArray(summary))
			t.row("Size", size(summary.Size)+", of which "+size(summary.Capacity)+" is free for files")
			return t.Flush()
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&more.Images, "add", nil, "a new disk or `IMAGE`; give it once for each")
	sizeFlag(flags, &more.Size, "size", "each new image's `SIZE` (default: the size it has)")
	disk.flag(flags)
	flags.StringVar(&o.Meta, "meta", "", metaUsage)
	flags.BoolVar(&more.Force, "force", false, "destroy what the new disks hold")
	return cmd
}

func absolutes(paths []string) (out []string, err error) {
	out = make([]string, len(paths))
	for i, path := range paths {
		if out[i], err = absolute(path); err != nil {
			return nil, err
		}
	}
	return out, nil
}
