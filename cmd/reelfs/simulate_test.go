package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func succeed(t *testing.T, args string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	if status := run(strings.Fields(args), &stdout, &stderr); status != 0 {
		t.Fatalf("%q: exit %d: %s", args, status, stderr.String())
	}
	return stdout.String()
}

func TestSimulate(t *testing.T) {
	const command = "simulate --disk ibm-dfms --bitrate 8M --duration 20s "
	simulated := func(flags string) (s simulation) {
		if err := json.Unmarshal([]byte(succeed(t, command+flags+" --json")), &s); err != nil {
			t.Fatal(err)
		}
		return s
	}
	full := simulated("")
	if !full.Simulated || full.Size != 5.3e9 || full.Stalls > 0 || full.Viewers != full.MostViewers ||
		full.MostGuaranteed < 5 || full.MostGuaranteed > full.MostViewers {
		t.Errorf("at capacity: %+v", full)
	}
	if again := simulated(""); again != full {
		t.Errorf("a second run gave %+v, not %+v", again, full)
	}
	if crowd := simulated("--viewers 30 --admission strict --duration 1m"); crowd.Refused < 10 || crowd.Admission != "strict" {
		t.Errorf("beyond capacity: %+v", crowd)
	}
	if text := succeed(t, command); !strings.Contains(text, "simulated") {
		t.Errorf("nothing says that the disk is simulated:\n%s", text)
	}
}
