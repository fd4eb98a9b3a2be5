package main

import (
	"encoding/json"
	"io"
	"math"
	"strings"
	"testing"

	"reelfs/layout/twist"
)

func TestSimulateTape(t *testing.T) {
	for flags, want := range map[string]struct {
		method         twist.Method
		saving, within float64
	}{
		"40M":                         {twist.APWAT, 0.5, 0.03},
		"40M --drives 0 --viewers 3":  {twist.APWAT, 0.5, 0.03},
		"10M --switch 2s":             {twist.Strip, 1, 0},
		"40M --untwisted":             {twist.Conventional, 0, 0},
		"40M --untwisted --buffer 5G": {twist.Alternate, 0.5, 0.01},
		"lto-9 --drives 2 --jobs 8":   {twist.Multiplexed, 0.01, 0.003},
	} {
		var s tapeSimulation
		if err := json.Unmarshal([]byte(succeed(t, "simulate --json --tape "+flags)), &s); err != nil {
			t.Fatal(err)
		}
		if s.Chosen.Method != want.method || math.Abs(s.Saving-want.saving) > want.within ||
			s.Chosen.Stalls+s.Conventional.Stalls > 0 || s.Chosen.SlowestStartS > s.Conventional.SlowestStartS {
			t.Errorf("%s: %+v", flags, s)
		}
	}
	if text := succeed(t, "simulate --tape lto-9"); !strings.Contains(text, "simulated") {
		t.Errorf("nothing says that the library is simulated:\n%s", text)
	}
}

func TestSimulateTapeNamesTheFlagAtFault(t *testing.T) {
	for flags, want := range map[string]string{
		"--tape dat":                   "lto-9",
		"--drives 2":                   "add --tape",
		"--tape lto-9 --jobs -1":       "--jobs",
		"--tape lto-9 --layout linear": "--layout",
		"--tape lto-9 --movie-size 9T": "--movie-size",
		"--tape lto-9 --viewers 20000": "--viewers",
	} {
		var stderr strings.Builder
		if status := run(strings.Fields("simulate "+flags), io.Discard, &stderr); status != 2 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: exit %d: %s", flags, status, stderr.String())
		}
	}
}
