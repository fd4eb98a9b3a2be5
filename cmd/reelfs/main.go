// Reelfs formats, mounts and inspects reelfs volumes.
package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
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

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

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
		Example: `  reelfs mount movies.img ~/Movies --create 20G
  cp film.mkv ~/Movies
  reelfs map ~/Movies/film.mkv
  reelfs unmount ~/Movies`,
		Args:                       cobra.ArbitraryArgs,
		RunE:                       noSuchCommand,
		SuggestionsMinimumDistance: 2,
		SilenceErrors:              true,
		SilenceUsage:               true,
	}
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })
	root.AddCommand(formatCommand(log), mountCommand(log), unmountCommand(log),
		relayoutCommand(log), fsckCommand(log), scrubCommand(),
		replaceCommand(log), growCommand(log), archiveCommand(log), evictCommand(log), restoreCommand(log), unpackCommand(),
		probeCommand(log), planCommand(log), simulateCommand())
	root.AddCommand(watchCommands()...)
	return root
}

func noSuchCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		root.PrintErr(root.UsageString())
		return exitStatus(exitUsage)
	}
	if like := root.SuggestionsFor(args[0]); len(like) > 0 {
		return usageError{fmt.Errorf("unknown command %q: did you mean %s?", args[0], strings.Join(like, " or "))}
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
