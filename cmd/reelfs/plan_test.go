package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"reelfs/layout"
	"reelfs/layout/plan"
)

func TestPlanSavesWhatSimulatePlays(t *testing.T) {
	t.Chdir(t.TempDir())
	p, err := plan.Parse([]byte(succeed(t, "plan --disk hp-c2247 --bitrate 1.5M --streams 4 --layout varb --search none --json -o plan.json")))
	if err != nil {
		t.Fatal(err)
	}
	// The paper's Tables 10 and 11.
	if p.Streams != 4 || p.Zones != 8 || math.Abs(p.BlockMB-0.0248)+math.Abs(p.LatencyS-0.8601)+math.Abs(p.WastedSpacePct-44.819) > 0.001 {
		t.Errorf("%+v", p.Figures)
	}
	for flags, holds := range map[string]bool{"--seed 7": true, "--viewers 20": false} {
		var s simulation
		if err := json.Unmarshal([]byte(succeed(t, "simulate --plan plan.json --json --arrival 20s --duration 20s "+flags)), &s); err != nil {
			t.Fatal(err)
		}
		if s.Layout != "varb" || s.BufferLimitBytes != p.Memory() || s.Plan.Holds != holds {
			t.Errorf("%s: %+v, %+v", flags, s, s.Plan)
		}
	}
}

func TestPlanComparesAllLayouts(t *testing.T) {
	text := succeed(t, "plan --disk hp-c2247 --bitrate 6M --streams 3 --working-set 900MB")
	for _, policy := range layout.Policies() {
		if !strings.Contains(text, "\n"+policy.String()+" ") {
			t.Errorf("no row for %s", policy)
		}
	}
	if !strings.Contains(text, "Recommended: track-pair") || !strings.Contains(text, "no: limited by the disk's bandwidth") {
		t.Error(text)
	}
}

func TestPlanGivesTheNearestGoal(t *testing.T) {
	const command = "plan --disk seagate-st31200w --bitrate 1.5M --layout varb --search none "
	var stdout, stderr strings.Builder
	status := run(strings.Fields(command+"--streams 16 --latency 1s"), &stdout, &stderr)
	const want = "start-up latency: the nearest goal that can be met is --streams 2 --latency 1s, or --streams 16 --latency 1m9.54s"
	if status != exitFailure || !strings.Contains(stderr.String(), want) || stdout.Len() > 0 {
		t.Errorf("exit %d: %s", status, stderr.String())
	}
}

func TestPlanSaysThatItReducesManyZones(t *testing.T) {
	t.Chdir(t.TempDir())
	var zones []string
	for i := range 100 {
		zones = append(zones, fmt.Sprintf(`{"size_mb": 10, "rate_mb_s": %g}`, 4-float64(i)/50))
	}
	profile := `{"rpm": 5400, "seek": {"min_ms": 1, "max_ms": 9}, "zones": [` + strings.Join(zones, ",") + "]}"
	if err := os.WriteFile("disk.json", []byte(profile), 0o644); err != nil {
		t.Fatal(err)
	}
	var stdout, stderr strings.Builder
	if status := run(strings.Fields("plan --disk disk.json --bitrate 3M --streams 3 --layout fixb"), &stdout, &stderr); status != 0 ||
		!strings.Contains(stderr.String(), "100 are first merged") {
		t.Errorf("exit %d: %s", status, stderr.String())
	}
}
