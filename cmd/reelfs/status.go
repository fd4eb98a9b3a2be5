package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"reelfs/fs/monitor"
	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
)

func statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status DIR",
		Short: "Show a mount's disks, space, buffer and streams",
		Example: `  reelfs status ~/Movies
  reelfs status ~/Movies --json`,
		Args: operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			mount, err := monitor.Find(args[0])
			if err != nil {
				return err
			}
			status, err := monitor.NewClient(mount).Status(cmd.Context())
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), status)
			}
			return printStatus(cmd.OutOrStdout(), status)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func printStatus(w io.Writer, s monitor.Status) error {
	t := newTable(w)
	t.row("Mount", s.Mountpoint)
	switch {
	case s.Reason != "":
		t.row("Read-only", s.Reason)
	case s.ReadOnly:
		t.row("Read-only", "yes")
	}
	for i, d := range s.Disks {
		if len(s.Disks) == 1 {
			t.row("Disk", describeDisk(d))
		} else {
			t.row("Disk "+strconv.Itoa(i), describeDisk(d))
		}
	}
	if s.HealedChunks > 0 {
		t.row("Healed", count(int(s.HealedChunks), "chunk")+" from parity")
	}
	t.row("Layout", s.Layout)
	t.row("Space", fmt.Sprintf("%s used, %s free", size(s.CapacityBytes-s.FreeBytes), size(s.FreeBytes)))
	t.row("Buffer", fmt.Sprintf("%s in use of %s", size(s.BufferBytes), size(s.BufferLimitBytes)))
	t.row("Load", fmt.Sprintf("%.0f%% of the disk's time is promised (%s admission)", 100*s.Load, s.Admission))
	room, _ := text.Room(s.Room)
	t.row("Room", room)
	t.row("Late reads", strconv.FormatInt(s.LateReads, 10))
	printCold(t, s.Cold)
	for _, p := range s.Upkeep {
		t.row("Upkeep", describeProgress(p))
	}
	if s.UpkeepWaiting > 0 {
		t.row("Waiting", count(s.UpkeepWaiting, "movie")+" to index or move")
	}
	if s.LogFile == "" {
		t.row("Daemon", fmt.Sprintf("process %d, in the foreground", s.PID))
	} else {
		t.row("Daemon", fmt.Sprintf("process %d, logging to %s", s.PID, s.LogFile))
	}
	t.row("Streams", strconv.Itoa(len(s.Streams)))
	if len(s.Streams) > 0 {
		t.row()
		t.row("RATE", "SERVICE", "BUFFERED", "POSITION", "FILE")
	}
	for _, stream := range s.Streams {
		t.row(bitrate(stream.Bitrate), text.Service(stream), fmt.Sprintf("%.1f s", stream.BufferedS), size(stream.Position), stream.Path)
	}
	return t.Flush()
}

func describeProgress(p volume.Progress) string {
	return strings.TrimSpace(fmt.Sprintf("%s, %s of %s %s", p.Task, size(p.Done), size(p.Total), p.Path))
}

func describeDisk(d volume.DiskStatus) string {
	return d.Path + ": " + d.State + ", " + text.Profile(d)
}
