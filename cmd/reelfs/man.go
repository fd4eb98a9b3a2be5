package main

import (
	_ "embed"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// manTopics is the part of the manual that belongs to no command.
//
//go:embed man.roff
var manTopics string

func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man",
		Short:   "Print the manual page",
		Long:    `Print the manual page, in roff. The packages install it already.`,
		Example: "  reelfs man | man -l -",
		Args:    operands,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manPage(cmd.Root()))
			return err
		},
	}
}

// manPage is made of the commands' help, so the two cannot differ.
func manPage(root *cobra.Command) string {
	var page strings.Builder
	// A hyphen at the end of a line would pass for part of a flag.
	page.WriteString(".TH REELFS 1 \"\" reelfs \"User Commands\"\n.nr HY 0\n.nh\n.ad l\n")
	fmt.Fprintf(&page, ".SH NAME\nreelfs \\- %s\n", roff(strings.ToLower(root.Short[:1])+root.Short[1:]))
	page.WriteString(".SH SYNOPSIS\n.B reelfs\n.I COMMAND\n.RI [ ARGUMENT ...]\n.RI [ FLAG ...]\n.br\n.B reelfs\n.BR \\-\\-help \" | \" \\-\\-version\n")
	page.WriteString(".SH DESCRIPTION\n")
	manText(&page, root)
	manExample(&page, root)
	page.WriteString(".SH COMMANDS\n")
	for _, cmd := range root.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		fmt.Fprintf(&page, ".SS \"reelfs %s\"\n", roff(cmd.Use))
		manText(&page, cmd)
		cmd.Flags().VisitAll(func(f *pflag.Flag) { manFlag(&page, f) })
		manExample(&page, cmd)
	}
	return page.String() + manTopics + ".SH VERSION\n" + roff(root.Version) + "\n"
}

func manText(page io.Writer, cmd *cobra.Command) {
	text := cmd.Long
	if text == "" {
		text = cmd.Short + "."
	}
	for i, paragraph := range strings.Split(text, "\n\n") {
		if i > 0 {
			fmt.Fprintln(page, ".PP")
		}
		fmt.Fprintln(page, roff(paragraph))
	}
}

func manFlag(page io.Writer, f *pflag.Flag) {
	if f.Hidden || f.Name == "help" {
		return
	}
	head := `\fB` + roff("--"+f.Name) + `\fR`
	if f.Shorthand != "" {
		head = `\fB` + roff("-"+f.Shorthand) + `\fR, ` + head
	}
	value, usage := pflag.UnquoteUsage(f)
	if value != "" {
		head += ` \fI` + roff(value) + `\fR`
	}
	switch f.DefValue {
	case "", "0", "0s", "false", "[]":
	default:
		usage += " (default " + f.DefValue + ")"
	}
	fmt.Fprintf(page, ".TP\n%s\n%s\n", head, roff(usage))
}

func manExample(page io.Writer, cmd *cobra.Command) {
	if cmd.Example != "" {
		fmt.Fprintf(page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
	}
}

var (
	// groff would turn these into typographic signs, which a shell does not take.
	roffSigns   = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "~", `\(ti`, "^", `\(ha`)
	roffRequest = regexp.MustCompile(`(?m)^\.`)
	notASCII    = regexp.MustCompile(`[^\x00-\x7f]`)
)

// roff quotes text.
func roff(text string) string {
	text = roffRequest.ReplaceAllLiteralString(roffSigns.Replace(text), `\&.`)
	return notASCII.ReplaceAllStringFunc(text, func(char string) string { return fmt.Sprintf(`\[u%04X]`, []rune(char)[0]) })
}
