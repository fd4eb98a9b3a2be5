package main

import (
	"os"
	"strings"
	"testing"
)

func TestMistakesGetOneLineAndCreateNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct {
		args   string
		status int
		says   string
	}{
		{"mont", exitUsage, "did you mean mount"},
		{"--nonsense", exitUsage, "unknown flag"},
		{"format", exitUsage, "takes IMAGE..."},
		{"format a.img --size 20X", exitUsage, "like 20G"},
		{"format a.img --size 1G --layout spiral", exitUsage, "track-pair"},
		{"format a.img --size 1G --disk floppy", exitUsage, "floppy"},
		{"format a.img --size 1G --hot-band 51", exitUsage, "0 to 50"},
		{"format a.img --size 1G --hot-band NaN", exitUsage, "0 to 50"},
		{"mount a.img", exitUsage, "takes IMAGE... DIR"},
		{"mount a.img dir --create 0", exitUsage, "more than zero"},
		{"mount a.img dir --create 1G --buffer 1M", exitUsage, "at least 16 MiB"},
		{"mount a.img dir --create 1G --admission lax", exitUsage, "best-effort or strict"},
		{"mount a.img dir --create 1G -o ro,fast", exitUsage, `"fast"`},
		{"mount a.img dir --disk flat", exitUsage, "needs --create"},
		{"mount a.img dir --create 1G -o buffer=1M", exitUsage, "at least 16 MiB"},
		{"mount a.img dir --create 1G --log-format xml", exitUsage, "text or json"},
		{"completion csh", exitUsage, "bash, zsh or fish"},
		{"probe", exitUsage, "takes IMAGE"},
		{"probe a.img -o disk.json", exitFailure, "check the path"},
		{"simulate now", exitUsage, "takes no arguments"},
		{"simulate --disk auto", exitUsage, "reelfs probe"},
		{"simulate --viewers 0", exitUsage, "1 to 20,000"},
		{"simulate --fill NaN", exitUsage, "1 to 99"},
		{"simulate --choice best", exitUsage, "mixed, first or last"},
		{"simulate --duration 9999h", exitUsage, "24h"},
		{"simulate --arrival -1s", exitUsage, "from 0s"},
		{"simulate --size 1K", exitUsage, "16 MiB"},
		{"simulate --size 8000P", exitUsage, "100 TiB"},
		{"simulate --movie-size 1T", exitUsage, "smaller --movie-size"},
		{"simulate --movie-size 1", exitUsage, "at least 1.0 MiB"},
		{"simulate --size 50T --movie-size 1M", exitUsage, "larger --movie-size"},
		{"simulate --size 16M", exitUsage, "under 10s"},
		{"simulate --bitrate 1k", exitUsage, "higher --bitrate"},
		{"simulate --bitrate 100G", exitUsage, "lower --bitrate"},
		{"simulate --plan none.json", exitUsage, "no such file"},
		{"simulate --plan p.json --layout linear", exitUsage, "--layout would change"},
		{"format a.img --size 1G --plan .", exitUsage, "is a directory"},
		{"format a.img --size 1G --plan p.json --disk flat", exitUsage, "--disk would change"},
		{"plan --streams 3", exitUsage, "needs --bitrate"},
		{"plan --bitrate 20M --streams 0", exitUsage, "1 to 20,000"},
		{"plan --bitrate 20M --streams 3 --search all", exitUsage, "maxt or minw"},
		{"plan --bitrate 20M --streams 3 --ram-price NaN", exitUsage, "plain number"},
		{"plan --bitrate 20M --streams 3 --library 9T", exitUsage, "go together"},
		{"plan --bitrate 20M --streams 3 --disk auto", exitUsage, "reelfs probe"},
		{"plan --bitrate 20M --streams 3 -o .", exitFailure, "not a plan"},
		{"plan --bitrate 100G --streams 1 --layout varb", exitFailure, "lower --bitrate"},
		{"plan --bitrate 100G --streams 1 --layout track-pair", exitFailure, "lower --bitrate"},
		{"plan --bitrate 1k --streams 1 --layout track-pair", exitFailure, "higher bit rate"},
		{"status . .", exitUsage, "takes DIR"},
		{"status .", exitFailure, "not in a reelfs mount"},
		{"unmount .", exitFailure, "not in a reelfs mount"},
		{"map a\x1b[2J\nb", exitFailure, `a\x1b[2J\nb`},
	} {
		var stdout, stderr strings.Builder
		status := run(strings.Split(c.args, " "), &stdout, &stderr)
		if said := stderr.String(); status != c.status || !strings.Contains(said, c.says) || strings.Count(said, "\n") != 1 || stdout.Len() > 0 {
			t.Errorf("%q: exit %d, stdout %q, stderr %q", c.args, status, stdout.String(), said)
		}
	}
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestHelpGoesToStdout(t *testing.T) {
	var stdout, stderr strings.Builder
	if status := run([]string{"mount", "--help"}, &stdout, &stderr); status != 0 || !strings.Contains(stdout.String(), "--create SIZE") || stderr.Len() > 0 {
		t.Errorf("exit %d, stdout %q, stderr %q", status, stdout.String(), stderr.String())
	}
}
