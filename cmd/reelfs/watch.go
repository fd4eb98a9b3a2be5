package main

import "github.com/spf13/cobra"

// watchCommands are the commands that show what a mount holds and does.
func watchCommands() []*cobra.Command {
	return []*cobra.Command{statusCommand(), topCommand(), mapCommand()}
}
