// Reelfs formats, mounts and inspects reelfs volumes.
package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// usageError is a mistake on the command line.
type usageError struct{ error }

// exitStatus ends the program without a message, which was given already.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

func main() {
	name, args := filepath.Base(os.Args[0]), os.Args[1:]
	switch {
	case name == mountHelper || fromMountFuse(args):
		os.Exit(runMountHelper(args, name != mountHelper, os.Stdout, os.Stderr))
	case name == umountHelper:
		os.Exit(runUmountHelper(args, os.Stdout, os.Stderr))
	default:
		os.Exit(run(args, os.Stdout, os.Stderr))
	}
}

func run(args []string, stdout, stderr io.Writer) int {
	log := newLogger(stderr)
	root := rootCommand(log)
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	if _, ok := errors.AsType[usageError](err); ok {
		log.Errorf("%v (see \"%s --help\")", err, cmd.CommandPath())
		if cmd.Name() == "fsck" {
			return fsckUsage
		}
		return exitUsage
	}
	log.Error(err)
	return exitFailure
}

func rootCommand(log *logrus.Logger) *cobra.Command {
	root := &cobra.Command{
		Use:   "reelfs",
		Short: "A filesystem that lays movies out for hard disks and reads them by deadline",
		Long: `reelfs is a FUSE filesystem for movies on hard disks. It lays each movie out so
that its speed does not depend on where it lies, and reads by deadline.`,
		Version: version(),
		Example: `  reelfs mount movies.img ~/Movies --create 20G
  cp film.mkv ~/Movies
  reelfs map ~/Movies/film.mkv
  reelfs unmount ~/Movies`,
		Args:          cobra.ArbitraryArgs,
		RunE:          noSuchCommand,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })
	root.AddCommand(formatCommand(log), mountCommand(log), unmountCommand(log),
		relayoutCommand(log), fsckCommand(log), scrubCommand(),
		replaceCommand(log), growCommand(log), archiveCommand(log), evictCommand(log), restoreCommand(log), unpackCommand(),
		probeCommand(log), planCommand(log), simulateCommand())
	root.AddCommand(watchCommands()...)
	root.AddCommand(completionCommand(), manCommand())
	// Cobra's own flag would take -v as well.
	root.Flags().Bool("version", false, "print the version")
	root.SetVersionTemplate("reelfs {{.Version}} (" + platform() + ")\n")
	for _, cmd := range root.Commands() {
		addCompletions(cmd)
	}
	return root
}

func noSuchCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		root.PrintErr(root.UsageString())
		return exitStatus(exitUsage)
	}
	for _, root.SuggestionsMinimumDistance = range []int{1, 2} {
		if like := root.SuggestionsFor(args[0]); len(like) > 0 {
			return usageError{fmt.Errorf("unknown command %q: did you mean %s?", args[0], strings.Join(like, " or "))}
		}
	}
	return usageError{fmt.Errorf("unknown command %q", args[0])}
}

// operands checks the arguments against their names in the command's Use line,
// where "NAME..." stands for one or more.
func operands(cmd *cobra.Command, args []string) error {
	_, want, _ := strings.Cut(cmd.Use, " ")
	n := len(strings.Fields(want))
	want = cmp.Or(want, "no arguments")
	if len(args) < n || len(args) > n && !strings.Contains(want, "...") {
		return usageError{fmt.Errorf("%s takes %s, but got %s", cmd.Name(), want, count(len(args), "argument"))}
	}
	for _, arg := range args {
		if arg == "" {
			return usageError{fmt.Errorf("%s takes %s, but got an empty argument", cmd.Name(), want)}
		}
	}
	return nil
}
