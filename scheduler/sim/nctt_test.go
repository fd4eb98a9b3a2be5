package sim

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// traceLibrary is a disk that is 95% full of real movies' bit rates.
func traceLibrary(t *testing.T) Scenario {
	t.Helper()
	corpus := os.Getenv("REELFS_CORPUS")
	if corpus == "" {
		t.Skip("REELFS_CORPUS does not name a folder with traces/")
	}
	t.Parallel()
	paths, _ := filepath.Glob(filepath.Join(corpus, "traces", "*.txt"))
	var traces []Trace
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		trace, err := readTrace(bytes.NewReader(text))
		if err != nil {
			t.Fatal(path, err)
		}
		traces = append(traces, trace)
	}
	d := geometry.Default().Scale(512 << 30)
	return Scenario{Setup: Setup{Disk: d, Policy: layout.NCTT, Movies: TraceLibrary(d, 0.95, traces, movieRate), Buffer: 2 << 30}}
}

func TestThePapersTestAdmitsMoreUnderNCTT(t *testing.T) {
	s := traceLibrary(t)
	s.Round, s.Buffer = 8*time.Second, 1<<40
	admits := func(policy layout.Policy, baseline Baseline) float64 {
		s.Policy, s.Baseline = policy, baseline
		n, err := PaperAdmits(s)
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("%v %s: %.1f", policy, baseline, n)
		return n
	}
	nctt, linear, sh, crt := admits(layout.NCTT, ""), admits(layout.Linear, ""), admits(0, SH), admits(0, CRT)
	if nctt < 1.15*linear || nctt < 1.15*sh || crt < nctt {
		t.Errorf("with ample buffer NCTT admits %.1f, Linear %.1f, SH %.1f and CRT %.1f", nctt, linear, sh, crt)
	}
	s.Buffer = 2 << 30
	if nctt, crt := admits(layout.NCTT, ""), admits(0, CRT); crt > nctt {
		t.Errorf("with a small buffer NCTT admits %.1f and CRT %.1f", nctt, crt)
	}
}

func TestAdmissionByPositionHoldsFiftyForAnHour(t *testing.T) {
	s := traceLibrary(t)
	s.Viewers, s.Arrival, s.WorstRotation = 50, time.Minute, true
	w, err := newWorld(s.Setup)
	if err != nil {
		t.Fatal(err)
	}
	viewers := w.arrive(s)
	w.clock.Run(time.Minute)
	// A viewer whose movie ends starts it again, and is admitted again.
	checks, short := 0, 0
	for ; checks < 360; checks++ {
		if admitted, _ := guaranteed(viewers); len(admitted) < 50 {
			short++
		}
		w.clock.Run(10 * time.Second)
	}
	if r := w.report(viewers); r.LateReads > 0 || r.Stalls > 0 || short > checks/20 {
		t.Errorf("%d late reads and %d stalls; fewer than 50 were guaranteed at %d of %d checks", r.LateReads, r.Stalls, short, checks)
	}
}

func TestReadTrace(t *testing.T) {
	for _, text := range []string{"10\n20\n0\n", "10\r20\r0\r", "\ufeff10\r\n20\r\n\r\n0", "# bytes\n 10 \n20\n0\n", "\xff\xfe1\x000\x00\n\x002\x000\x00\n\x000\x00"} {
		if got, err := readTrace(strings.NewReader(text)); err != nil || !slices.Equal(got, Trace{10, 20, 0}) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"": "no bytes", "0\n0": "no bytes", "1\n2,5": "line 2", "-1": "line 1",
		strings.Repeat("1\n", maxTraceSeconds+1): "48 hours", strings.Repeat(" ", maxTraceBytes+1): "MiB",
	} {
		if _, err := readTrace(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: %v, want an error about %q", text, err, want)
		}
	}
}

func FuzzReadTrace(f *testing.F) {
	f.Add("10\n0\n4294967296\n")
	f.Fuzz(func(t *testing.T, text string) {
		if trace, err := readTrace(strings.NewReader(text)); err == nil {
			if m := trace.Movie(movieRate); m.Size <= 0 || m.Timeline.Due(m.Size) != time.Duration(len(trace))*time.Second {
				t.Errorf("%d seconds became %d bytes that last %v", len(trace), m.Size, m.Timeline.Due(m.Size))
			}
		}
	})
}
