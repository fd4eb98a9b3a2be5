package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestSimulateArrays(t *testing.T) {
	const command = "simulate --disk ibm-dfms --size 512M --bitrate 8M --arrival 5s --duration 10s "
	simulated := func(flags string) (s simulation) {
		if err := json.Unmarshal([]byte(succeed(t, command+flags+" --json")), &s); err != nil {
			t.Fatal(err)
		}
		return s
	}
	one, three := simulated(""), simulated("--disks 3 --stride 3")
	if one.Array != nil || three.Array.Disks != 3 || three.Movies < 3*one.Movies ||
		three.BufferLimitBytes != 3*one.BufferLimitBytes || three.MostViewers < 2*one.MostViewers {
		t.Errorf("one disk: %+v; three: %+v", one, three)
	}
	const failing = "--disks 3 --parity 1 --fail-after 2s --viewers 4 --fill 10 --duration 1m --buffer 1G"
	if s := simulated(failing); s.Array.RebuildS == 0 || s.Stalls > 0 || s.BufferLimitBytes != 1<<30 {
		t.Errorf("with a failure: %+v, %v", s, s.Array)
	}
	if text := succeed(t, command+"--disks 2 --parity 1 --fail-after 9s"); !strings.Contains(text, "not yet rebuilt") {
		t.Errorf("nothing says that the rebuild is unfinished:\n%s", text)
	}
}

func TestSimulateRefusesImpossibleArrays(t *testing.T) {
	for flags, want := range map[string]string{
		"--disks 0": "1 to 128", "--disks 129": "1 to 128", "--disks 5 --parity 3": "0, 1 or 2",
		"--disks 4 --group 2": "needs --parity", "--parity 1": "groups of 2", "--disks 64 --parity 1": "to 32",
		"--disks 4 --parity 1 --group -2": "groups of 2", "--disks 7 --parity 1 --group 3": "do not make groups",
		"--disks 4 --stride 5": "1 to 4", "--stride 0": "1 to 1", "--disks 2 --layout sh": "one disk",
		"--disks 2 --fail-after 1s": "give --parity", "--disks 2 --parity 1 --fail-after 1m": "longer --duration",
		"--disks 128 --size 50T": "too much",
	} {
		var stdout, stderr strings.Builder
		status := run(strings.Fields("simulate "+flags), &stdout, &stderr)
		if status != 2 || !strings.Contains(stderr.String(), want) || strings.Count(stderr.String(), "\n") != 1 {
			t.Errorf("%s: exit %d, %q; want one line about %q", flags, status, stderr.String(), want)
		}
	}
}
