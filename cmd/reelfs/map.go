package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

// shownExtents is enough to show a layout's pattern.
const shownExtents = 6

func mapCommand() *cobra.Command {
	var asJSON bool
	var svg string
	cmd := &cobra.Command{
		Use:   "map FILE",
		Short: "Show where a movie lies, and what it costs to play",
		Example: `  reelfs map ~/Movies/film.mkv
  reelfs map ~/Movies/film.mkv --svg film.svg`,
		Args: operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case svg == "" && cmd.Flags().Changed("svg"):
				return usageError{errors.New("--svg takes the name of a file, or - for standard output")}
			case svg == "-" && asJSON:
				return usageError{errors.New("--json and --svg - cannot share standard output")}
			}
			m, err := mapFile(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			if svg != "" {
				if err := writePlatter(out, svg, m); err != nil || svg == "-" {
					return err
				}
			}
			if asJSON {
				return printJSON(out, m)
			}
			return printMap(out, m, lookOf(out))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with every extent")
	cmd.Flags().StringVar(&svg, "svg", "", "draw the platter into the file `OUT`, or with - to standard output")
	return cmd
}

func mapFile(ctx context.Context, path string) (volume.FileMap, error) {
	mount, err := monitor.Find(path)
	if err != nil {
		return volume.FileMap{}, err
	}
	var st unix.Stat_t
	switch err := unix.Stat(path, &st); {
	case err != nil && mount.Dead():
		// The client says so, and what to do.
	case err != nil:
		return volume.FileMap{}, fmt.Errorf("cannot map %q: %w", path, err)
	case st.Mode&unix.S_IFMT != unix.S_IFREG:
		return volume.FileMap{}, fmt.Errorf("%q is not a regular file: name a movie, or use \"reelfs status\" for the mount", path)
	}
	m, err := monitor.NewClient(mount).Map(ctx, volume.Ino(st.Ino))
	if err != nil {
		return m, fmt.Errorf("cannot map %q: %w", path, err)
	}
	return m, nil
}

func printMap(w io.Writer, m volume.FileMap, l look) error {
	t := newTable(w)
	t.row("File", m.Path)
	if m.ResidentBytes < m.Size {
		t.row("Size", size(m.Size)+", of which "+size(m.ResidentBytes)+" on disk")
	} else {
		t.row("Size", size(m.Size))
	}
	if m.OnPattern {
		t.row("Layout", m.Layout+", on pattern")
	} else {
		t.row("Layout", m.Layout+", off pattern")
	}
	if m.Archived {
		t.row("Cold copy", m.Object)
	} else if m.Object != "" {
		t.row("Cold copy", m.Object+", from before the file was changed")
	}
	if m.DurationS != nil {
		t.row("Duration", time.Duration(*m.DurationS*float64(time.Second)).Round(time.Second/10).String())
	}
	t.row("Bit rate", bitrate(m.Bitrate))
	if m.NoTimeline != "" {
		t.row("Timeline", "none: "+m.NoTimeline)
	} else if len(m.Timeline) > 0 {
		t.row("Timeline", fmt.Sprintf("from its %s container, with a peak second of %s", m.Container, bitrate(8*peakSecond(m.Timeline))))
	}
	if m.Hot {
		t.row("Popularity", fmt.Sprintf("%.3g, enough for the hot band", m.Popularity))
	} else if m.Popularity > 0 {
		t.row("Popularity", fmt.Sprintf("%.3g", m.Popularity))
	}
	if m.SlowestRateMBs > 0 {
		t.row("Reads at", fmt.Sprintf("%.2f MB/s in its slowest stretch, without seeks", m.SlowestRateMBs))
	}
	if m.DiskShare > 0 && m.Object != "" && m.ResidentBytes < m.Size {
		t.row("Cost", "depends on the cold store, which has the rest")
	} else if m.DiskShare > 0 {
		t.row("Cost", describeCost(m.DiskShare))
	}
	t.row("Extents", strconv.Itoa(len(m.Extents)))
	// Without tabs, these lines end the columns above.
	for _, line := range drawMap(m, l) {
		fmt.Fprintln(t, line)
	}
	if len(m.Extents) > 0 {
		t.row()
		t.row("OFFSET", "LENGTH", "DISK", "PHYSICAL")
	}
	for _, e := range m.Extents[:min(len(m.Extents), shownExtents)] {
		t.row(size(e.Offset), size(e.Length), strconv.Itoa(e.Disk), strconv.FormatInt(e.Physical, 10))
	}
	if more := len(m.Extents) - shownExtents; more > 0 {
		t.row(fmt.Sprintf("and %d more, which --json lists", more))
	}
	return t.Flush()
}

func peakSecond(due []int64) (peak int64) {
	var before int64
	for _, n := range due {
		peak, before = max(peak, n-before), n
	}
	return peak
}

func describeCost(share float64) string {
	cost := fmt.Sprintf("a viewer takes at most %.1f%% of the disk's time", 100*share)
	if share > 1 {
		return cost + ", which is more than it has"
	}
	return cost + ", enough for " + count(int(1/share), "viewer")
}
