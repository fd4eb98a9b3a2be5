package main

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func output(t *testing.T, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	if status := run(args, &stdout, &stderr); status != 0 {
		t.Fatalf("%q: exit %d: %s", args, status, stderr.String())
	}
	return stdout.String()
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	call := regexp.MustCompile(`reelfs ([^|)>#\n]*)`)
	for _, cmd := range rootCommand(newLogger(io.Discard)).Commands() {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.Name())
		}
		for _, example := range call.FindAllStringSubmatch(cmd.Example, -1) {
			called, args, err := rootCommand(newLogger(io.Discard)).Find(strings.Fields(example[1]))
			if err == nil {
				err = called.ParseFlags(args)
			}
			if err == nil {
				err = called.ValidateArgs(called.Flags().Args())
			}
			if err != nil || !called.HasParent() {
				t.Errorf("%q: %v", example[0], err)
			}
		}
	}
}

func TestManualHasEveryCommandAndFlag(t *testing.T) {
	sections := strings.Split(output(t, "man"), ".SS ")
	for _, cmd := range rootCommand(newLogger(io.Discard)).Commands() {
		i := slices.IndexFunc(sections, func(s string) bool { return strings.HasPrefix(s, `"reelfs `+cmd.Use+`"`) })
		if i < 0 {
			t.Fatalf("%s is missing", cmd.Name())
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if listed := strings.Contains(sections[i], `\fB`+strings.ReplaceAll("--"+f.Name, "-", `\-`)+`\fR`); listed == f.Hidden {
				t.Errorf("%s --%s: listed %t", cmd.Name(), f.Name, listed)
			}
		})
	}
}

func TestRoffTakesNoTextForARequest(t *testing.T) {
	if got, want := roff(".so a\n'b \\n ~/é"), `\&.so a`+"\n"+`\(aqb \en \(ti/\[u00E9]`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func completions(t *testing.T, words ...string) []string {
	t.Helper()
	lines := strings.Fields(output(t, append([]string{"__completeNoDesc"}, words...)...))
	return lines[:len(lines)-1]
}

func TestCompletionsAreWhatTheFlagsTake(t *testing.T) {
	for line, want := range map[string]string{
		"mount --layout": "nctt", "relayout --layout": "varb", "simulate --layout": "crt",
		"format --disk": "auto", "plan --disk": "hdd-7200", "mount --admission": "strict",
		"mount --log-format": "json", "plan --search": "minw", "simulate --choice": "last", "format --parity": "2",
	} {
		words := strings.Fields(line)
		offered := completions(t, append(words, "")...)
		if !slices.Contains(offered, want) {
			t.Errorf("%s: got %q, want %s among them", line, offered, want)
		}
		for _, value := range offered {
			cmd, flags, _ := rootCommand(newLogger(io.Discard)).Find(append(words, value))
			if err := cmd.ParseFlags(flags); err != nil {
				t.Errorf("%s %s: %v", line, value, err)
			}
		}
	}
	if got := completions(t, "plan", "--disk", "au"); len(got) > 0 {
		t.Errorf("plan measures nothing, but is offered %q", got)
	}
	if got := completions(t, "mount", "-o", "ro,bu"); !slices.Equal(got, []string{"ro,buffer="}) {
		t.Errorf("options: got %q", got)
	}
}
