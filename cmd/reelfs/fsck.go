package main

import (
	"fmt"
	"io"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/fs/volume"
)

// The exit statuses of fsck(8).
const (
	fsckCorrected   = 1
	fsckUncorrected = 4
	fsckFailed      = 8
	fsckUsage       = 16
)

func fsckCommand(log *logrus.Logger) *cobra.Command {
	o := volume.CheckOptions{Options: volume.Options{Log: log}}
	cmd := &cobra.Command{
		Use:   "fsck IMAGE...",
		Short: "Check a volume that is not mounted",
		Long: `Check a volume that is not mounted. A crash needs no check: mount recovers by itself.

Nothing is written without --repair, which never removes a file or a byte of one.
As with fsck(8), the exit status is 0 if all is well, or the sum of 1 if something
was repaired and 4 if something is still wrong; 8 if the check could not be
made; and 16 for a usage error.`,
		Example: `  reelfs fsck movies.img
  reelfs fsck /dev/sdb --data --repair`,
		Args: operands,
		RunE: func(cmd *cobra.Command, images []string) error {
			o.Images = images
			findings, err := check(cmd, o)
			status := printFindings(cmd.OutOrStdout(), findings, o.Repair, err == nil)
			if err != nil {
				log.Error(explainBusy(err, images))
				status |= fsckFailed
			}
			if status != 0 {
				return exitStatus(status)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&o.Meta, "meta", "", metaUsage)
	cmd.Flags().BoolVar(&o.Data, "data", false, "also read every block and check its checksum")
	cmd.Flags().BoolVar(&o.Repair, "repair", false, "fix what can be fixed")
	return cmd
}

// check shows a bar for each stage.
func check(cmd *cobra.Command, o volume.CheckOptions) (volume.Findings, error) {
	bar := startProgress(cmd.ErrOrStderr(), "check")
	defer func() { bar.end() }()
	o.Progress = func(p volume.Progress) {
		if p.Task != bar.task {
			bar.end()
			bar = startProgress(cmd.ErrOrStderr(), p.Task)
		}
		bar.set(float64(p.Done) / float64(max(p.Total, 1)))
	}
	return volume.Check(cmd.Context(), o)
}

// printFindings returns the exit status.
func printFindings(w io.Writer, f volume.Findings, repairing, complete bool) (status int) {
	left := 0
	for _, p := range f.Problems {
		line := p.What
		if p.Path != "" {
			line = p.Path + ": " + line
		}
		if p.Fixed != "" {
			line, status = line+" ("+p.Fixed+")", status|fsckCorrected
		} else {
			left, status = left+1, status|fsckUncorrected
		}
		fmt.Fprintln(w, escape(line))
	}
	verdict := "clean"
	switch {
	case !complete:
		return status
	case left > 0 && repairing:
		verdict = count(left, "problem") + " left; copy the damaged files in again"
	case left > 0:
		verdict = count(left, "problem") + "; try --repair"
	case len(f.Problems) > 0:
		verdict = "repaired"
	}
	fmt.Fprintf(w, "%s in %s, %s: %s\n", count(f.Files, "file"), count(f.Folders, "folder"), size(f.Used), verdict)
	return status
}
