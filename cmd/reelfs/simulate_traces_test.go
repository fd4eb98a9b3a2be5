package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// inTraceFolder changes to a folder with good traces in traces/, and bad ones beside it.
func inTraceFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	quiet, loud := strings.Repeat("1000\n", 300), strings.Repeat("2000\n", 20)
	for name, text := range map[string]string{
		"traces/a.txt": quiet + loud + quiet, "traces/b.TXT": loud + quiet, "traces/README.md": "words", "traces/._a.txt": "\x00",
		"long.txt": strings.Repeat("1\n", 40_000), "short.txt": "1\n2\n", "words/a.txt": quiet + "many\n", "none/a.md": "",
	} {
		if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSimulateTraces(t *testing.T) {
	inTraceFolder(t)
	simulated := func(flags string) (s simulation) {
		text := succeed(t, "simulate --disk ibm-dfms --duration 5s --arrival 5s --json "+flags)
		if err := json.Unmarshal([]byte(text), &s); err != nil {
			t.Fatal(err)
		}
		return s
	}
	admits := map[string]float64{}
	for _, name := range []string{"nctt", "linear", "sh", "crt"} {
		s := simulated("--trace traces --bitrate 4M --round 4s --layout " + name)
		if s.Layout != name || s.Traces != 2 || s.RoundS != 4 || s.MostViewers < 5 || s.PaperAdmits == nil {
			t.Fatalf("%s: %+v", name, s)
		}
		admits[name] = *s.PaperAdmits
	}
	if admits["nctt"] <= max(admits["linear"], admits["sh"]) || admits["crt"] <= admits["nctt"] {
		t.Errorf("the paper's test admits %v", admits)
	}
	// Popular movies lie at the rim.
	if s := simulated("--trace traces/a.txt --trace traces/b.TXT --bitrate 4M --round 4s --layout linear --zipf 2"); s.Traces != 2 || *s.PaperAdmits <= admits["linear"] {
		t.Errorf("with a skew the paper's test admits %.1f, and without %.1f", *s.PaperAdmits, admits["linear"])
	}
	if s := simulated("--trace long.txt --bitrate 4M"); s.Movies != 1 || s.MovieSize != 20e9 {
		t.Errorf("the disk did not grow to hold its trace: %+v", s)
	}
	if s := simulated("--bitrate 8M"); s.PaperAdmits != nil {
		t.Error("the paper's test ran unasked")
	}
}

func TestSimulateRefusesBadTracesAndFlags(t *testing.T) {
	inTraceFolder(t)
	for flags, want := range map[string]string{
		"--trace missing": "no such file", "--trace none": "0 .txt files", "--trace words": "line 301", "--trace short.txt": "only 2 s",
		"--trace traces --size 1G": "do not fit", "--trace traces --movie-size 1G": "leave out --movie-size",
		"--zipf NaN": "0 to 10", "--zipf -1": "0 to 10", "--zipf 1 --choice last": "leave one out",
		"--round 0s": "give a time", "--round 100ms --size 10T": "too many rounds", "--layout spiral": "sh or crt",
	} {
		var stdout, stderr strings.Builder
		status := run(strings.Fields("simulate "+flags), &stdout, &stderr)
		if status != 2 || !strings.Contains(stderr.String(), want) || strings.Count(stderr.String(), "\n") != 1 {
			t.Errorf("%s: exit %d, %q; want one line about %q", flags, status, stderr.String(), want)
		}
	}
}
