package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/fs/cold"
	"reelfs/fs/monitor"
	"reelfs/fs/volume"
)

func archiveCommand(log *logrus.Logger) *cobra.Command {
	return coldCommand(log, "archive", "archived", "Copy movies to the cold store",
		"Each copy is read back and verified. The movies stay on disk too.")
}

func evictCommand(log *logrus.Logger) *cobra.Command {
	return coldCommand(log, "evict", "evicted", "Free the disk space of movies, which then play from the cold store",
		"Each is archived if need be, and its cold copy is verified first. Its head and its\nindex stay on disk, so that it starts at once and scans do not wake the store.")
}

func restoreCommand(log *logrus.Logger) *cobra.Command {
	return coldCommand(log, "restore", "on disk", "Bring evicted movies back to disk", "Their cold copies stay.")
}

func coldCommand(log *logrus.Logger, name, done, short, long string) *cobra.Command {
	return &cobra.Command{
		Use:     name + " PATH...",
		Short:   short,
		Long:    short + ".\n\n" + long + "\nA PATH is a movie or a folder, in a volume mounted with --cold. It is safe to interrupt.",
		Example: "  reelfs " + name + " ~/Movies/1990s",
		Args:    operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			return runOnPaths(cmd, log, args, monitor.Task{}, done)
		},
	}
}

func coldFlags(flags *pflag.FlagSet, o *volume.Options) {
	flags.StringVar(&o.Cold, "cold", "", "the cold store's `URL`: file:///folder or s3://bucket/prefix")
	flags.Func("cold-fill", "evict the least popular movies when the volume is over `PERCENT` full (default: never)", func(text string) error {
		percent, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(text), "%"), 64)
		if o.ColdFill = percent / 100; err == nil && percent >= 5 && percent <= 99 {
			return nil
		}
		return errors.New("give a percentage from 5 to 99")
	})
}

// checkCold checks the URL apart from the flags, whose errors repeat a value, and this may hold a secret.
func checkCold(o volume.Options) error {
	if o.Cold == "" && o.ColdFill != 0 {
		return errors.New("--cold-fill needs --cold, to evict to")
	} else if o.Cold == "" {
		return nil
	}
	_, err := cold.Open(o.Cold)
	return err
}

func printCold(t table, c *volume.ColdStatus) {
	if c == nil {
		return
	}
	text := fmt.Sprintf("%s: %s, %s evicted", cmp.Or(c.URL, "none"), count(c.Movies, "movie"), size(c.EvictedBytes))
	if c.RateMBs > 0 {
		text += fmt.Sprintf(", reads at %.1f MB/s", c.RateMBs)
	}
	t.row("Cold store", text)
	if c.Error != "" {
		t.row("Cold error", c.Error)
	}
	for _, r := range c.Reads {
		t.row("Cold read", fmt.Sprintf("%s: %s, %s in memory", r.Path, r.Method, size(r.MemoryBytes)))
	}
}
