package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/fs/monitor"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

func completionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the completion script for bash, zsh or fish",
		Long: `Print the completion script for bash, zsh or fish.

It completes commands, flags, layouts, profiles and mount points. The packages
install it already. For bash it needs the bash-completion package.`,
		Example: `  source <(reelfs completion bash)
  reelfs completion fish | source`,
		Args:      operands,
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root, out := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			}
			return usageError{fmt.Errorf("there is no completion for %q: choose bash, zsh or fish", args[0])}
		},
	}
}

// addCompletions goes by the names in a command's help, so that a new command
// or flag completes without more ado.
func addCompletions(cmd *cobra.Command) {
	switch _, want, _ := strings.Cut(cmd.Use, " "); {
	case want == "":
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	case strings.HasPrefix(want, "DIR"):
		cmd.ValidArgsFunction = completeMountPoint
	}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if complete := flagCompletion(cmd, f); complete != nil && f.NoOptDefVal == "" {
			_ = cmd.RegisterFlagCompletionFunc(f.Name, complete) // it fails if the flag has its own
		}
	})
}

// flagCompletion returns nil for a flag that takes a file.
func flagCompletion(cmd *cobra.Command, f *pflag.Flag) cobra.CompletionFunc {
	oneOf := func(words ...string) cobra.CompletionFunc {
		return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
	}
	value, usage := pflag.UnquoteUsage(f)
	switch {
	case f.Name == "layout" && cmd.Name() == "simulate":
		return oneOf(append(layoutNames(), string(sim.SH), string(sim.CRT))...)
	case f.Name == "layout":
		return oneOf(layoutNames()...)
	case f.Name == "admission":
		return oneOf("best-effort", "strict")
	case f.Name == "log-format":
		return oneOf(logFormats...)
	case f.Name == "search":
		return oneOf("exact", "maxt", "minw", "none")
	case f.Name == "choice":
		return oneOf("mixed", "first", "last")
	case f.Name == "parity":
		return oneOf("0", "1", "2")
	case value == "PROFILE" && strings.Contains(usage, "auto"):
		return completeProfile(append(geometry.BuiltinNames(), "auto"))
	case value == "PROFILE":
		return completeProfile(geometry.BuiltinNames())
	case value == "OPTS":
		return completeOptions(cmd.Flags())
	case slices.Contains([]string{"FILE", "PATH", "IMAGE", "OUT"}, value):
		return nil
	}
	return cobra.NoFileCompletions
}

func startingWith(prefix string, words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !strings.HasPrefix(word, prefix) })
}

// completeProfile leaves it to the shell to offer files if no name fits.
func completeProfile(names []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return startingWith(typed, names), cobra.ShellCompDirectiveDefault
	}
}

func completeOptions(flags *pflag.FlagSet) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		before := typed[:strings.LastIndex(typed, ",")+1]
		names := []string{"ro", "allow_other", "noexec", "suid", "dev", "noatime", "sync"}
		flags.VisitAll(func(f *pflag.Flag) {
			if isOption(f) {
				names = append(names, f.Name+"=")
			}
		})
		for i := range names {
			names[i] = before + names[i]
		}
		return startingWith(typed, names), cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	}
}

func completeMountPoint(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	mounts, _ := monitor.Mounts()
	var dirs []string
	for _, mount := range mounts {
		// Any user can name a mount point, and the scripts hand words to the shell's expansion.
		if strings.HasPrefix(mount.Dir, typed) && escape(mount.Dir) == mount.Dir && !strings.ContainsAny(mount.Dir, "$`\\\"'(){}<>;&|*?[") {
			dirs = append(dirs, mount.Dir)
		}
	}
	if len(dirs) == 0 {
		return nil, cobra.ShellCompDirectiveFilterDirs
	}
	return dirs, cobra.ShellCompDirectiveNoFileComp
}
