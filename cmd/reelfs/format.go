package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/fs/volume"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

const metaUsage = "the database's `PATH` (default: IMAGE.meta, or the state directory for a block device)"

func formatCommand(log *logrus.Logger) *cobra.Command {
	o := volume.FormatOptions{Log: log}
	var disk diskChoice
	var planPath string
	cmd := &cobra.Command{
		Use:   "format IMAGE...",
		Short: "Make an empty volume in an image file or on a block device",
		Long: `Make an empty volume in an image file or on a block device.

Several targets make an array. A target that holds a volume, a filesystem or a partition table needs --force.`,
		Example: `  reelfs format movies.img --size 20G
  reelfs format /dev/sdb --disk auto
  reelfs format /dev/sdb --disk my-disk.json --hot-band 10
  reelfs format /dev/sd[b-f] --parity 1 --disk auto`,
		Args: operands,
		RunE: func(cmd *cobra.Command, images []string) error {
			if err := disk.load(); err != nil {
				return err
			}
			paths, err := absolutes(images)
			if err != nil {
				return err
			}
			o.Images, o.Profiles, o.Measure = paths, disk.profiles, disk.measure(cmd.ErrOrStderr())
			planned, err := planFlag(cmd.Flags(), planPath, "layout", "disk", "hot-band")
			if err != nil {
				return err
			}
			if planned != nil {
				o.Layout, o.Profiles, o.Zoning, o.Patience = planned.Policy(), []geometry.Profile{planned.Disk}, planned.Zoning(), planned.Patience()
			}
			summary, err := volume.Format(o)
			if err != nil {
				return explainBusy(err, images)
			}
			if planned != nil {
				log.Infof("mount it with --buffer %s for the planned %s", bufferArgument(planned), count(planned.MountStreams, "viewer"))
			}
			return printSummary(cmd.OutOrStdout(), images, summary)
		},
	}
	flags := cmd.Flags()
	sizeFlag(flags, &o.Size, "size", "the image's `SIZE`, such as 20G (default: the size it has)")
	layoutFlag(flags, &o.Layout, "how movies are laid out (default track-pair)")
	disk.flag(flags)
	flags.StringVar(&planPath, "plan", "", "take the layout and the profile from the `FILE` that plan -o wrote")
	parityFlags(flags, &o.Parity, &o.Group)
	flags.Func("hot-band", "keep `PERCENT` of the disk, at its fast rim, for popular movies (0 to 50)", func(text string) (err error) {
		o.HotBand, err = parseHotBand(text)
		return err
	})
	flags.StringVar(&o.Meta, "meta", "", metaUsage)
	flags.BoolVar(&o.Force, "force", false, "destroy what the target holds")
	return cmd
}

// explainBusy says where an image is mounted, if that is why it is in use.
func explainBusy(err error, images []string) error {
	if errors.Is(err, device.ErrBusy) {
		return cmp.Or(checkNotMounted(images), err)
	}
	return err
}

func parityFlags(flags *pflag.FlagSet, parity, group *int) {
	flags.IntVar(parity, "parity", 0, "survive the loss of `N` disks (0, 1 or 2) in each group")
	flags.IntVar(group, "group", 0, "the `N` disks in each parity group, in the order given (default: all)")
}

func describeArray(s volume.Summary) string {
	text := fmt.Sprintf("%d, striped without parity: losing any one loses the volume", s.Disks)
	if s.Parity > 0 {
		text = fmt.Sprintf("%s of %d data + %d parity", count(s.Groups, "group"), s.Disks/s.Groups-s.Parity, s.Parity)
	}
	if s.Unused > 0 {
		text += "; " + size(s.Unused) + " is unused, as a group uses as much of each disk as of its smallest"
	}
	return text
}

func printSummary(w io.Writer, images []string, s volume.Summary) error {
	t := newTable(w)
	t.row("Formatted", strings.Join(images, ", "))
	if s.Disks > 1 {
		t.row("Disks", describeArray(s))
	}
	t.row("Size", size(s.Size)+", of which "+size(s.Capacity)+" for files")
	t.row("Layout", s.Layout)
	t.row("Profile", s.Profile)
	t.row("Database", s.Meta)
	return t.Flush()
}
