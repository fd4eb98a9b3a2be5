package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// cacheSized is the size below which a drive can answer much from its cache.
const cacheSized = 1 << 30

func probeCommand(log *logrus.Logger) *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:   "probe IMAGE",
		Short: "Measure a disk and write its profile",
		Long: `Measure a disk's zones, seeks and rotation, and write a profile for --disk.

It takes under two minutes, in which nothing else should use the disk. It changes
no data: it only reads, except that it first writes zeros over the unwritten parts
of an image file that it wants to time.`,
		Example: `  reelfs probe /dev/sdb -o my-disk.json
  reelfs simulate --disk my-disk.json`,
		Args: operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkProfilePath(output); err != nil {
				return err
			}
			profile, err := probeImage(args[0], log)
			if err != nil {
				return explainBusy(err, args)
			}
			log.Infof("%q: %s", args[0], describeProfile(profile))
			return writeProfile(profile, output, cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "-", "write the profile to `FILE`; - is standard output")
	return cmd
}

func probeImage(path string, log *logrus.Logger) (geometry.Profile, error) {
	info, err := os.Stat(path)
	// Only an image file can have holes to fill.
	readOnly := err != nil || !info.Mode().IsRegular()
	file, err := device.Open(path, readOnly)
	if errors.Is(err, os.ErrPermission) || errors.Is(err, syscall.EROFS) {
		file, err = device.Open(path, true)
	}
	if err != nil {
		return geometry.Profile{}, err
	}
	defer file.Close()
	warnings := file.Warnings() // Filling holes would hide that an image is sparse.
	profile, err := probe(file, file.Size(), log.Out)
	if err == nil {
		for _, warning := range warnings {
			log.Warn(warning)
		}
	}
	return profile, err
}

// probe turns a signal into an error, so that format can remove what it created.
func probe(file *device.File, length int64, stderr io.Writer) (geometry.Profile, error) {
	ctx, release := signal.NotifyContext(context.Background(), stopSignals()...)
	defer release()
	// A second signal ends the program even if the disk hangs.
	context.AfterFunc(ctx, release)
	bar := startProgress(stderr, "measuring the disk")
	profile, err := file.Probe(ctx, length, bar.set)
	bar.end()
	if err == nil && length < cacheSized {
		newLogger(stderr).Warnf("%s may fit into the drive's cache, and then seems too fast: measure at least %s",
			size(length), size(cacheSized))
	}
	return profile, err
}

func describeProfile(p geometry.Profile) string {
	disk := p.Scale(p.Capacity())
	rates := fmt.Sprintf("%.1f MB/s", disk.MeanRate()/geometry.MBps)
	if slowest, fastest := disk.RateRange(); slowest < fastest {
		rates = fmt.Sprintf("%.1f to %.1f MB/s (mean %.1f)", fastest/geometry.MBps, slowest/geometry.MBps, disk.MeanRate()/geometry.MBps)
	}
	parts := []string{count(len(p.Zones), "zone") + " of " + rates, "no rotation"}
	if p.RPM > 0 {
		parts[1] = fmt.Sprintf("%.0f rpm, seeks of %.1f to %.1f ms", p.RPM, 1e3*p.MinSeek.Seconds(), 1e3*p.MaxSeek.Seconds())
	}
	return strings.Join(parts, ", ")
}
