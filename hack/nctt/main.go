// Nctt prints the tables of docs/nctt.md for a folder of bit-rate traces. The
// disk is simulated, so every run gives the same figures. It fails if NCTT
// misses its goals.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"strings"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

const (
	gib      = 1 << 30
	diskSize = 512 * gib
	fill     = 0.95
	rate     = 20 * geometry.Mbps
)

type placement struct {
	name     string
	policy   layout.Policy
	baseline sim.Baseline
}

var (
	nctt      = placement{name: "NCTT", policy: layout.NCTT}
	linear    = placement{name: "Linear", policy: layout.Linear}
	trackPair = placement{name: "Track pairs", policy: layout.TrackPair}
	sh        = placement{name: "SH", baseline: sim.SH}
	crt       = placement{name: "CRT", baseline: sim.CRT}
)

func (p placement) of(s sim.Scenario) sim.Scenario {
	s.Policy, s.Baseline = p.policy, p.baseline
	return s
}

func row(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }

func table(title string, columns ...string) {
	fmt.Printf("\n%s\n\n", title)
	row(columns...)
	fmt.Println(strings.Repeat("| --- ", len(columns)) + "|")
}

func main() {
	log.SetFlags(0)
	if flag.Parse(); flag.NArg() != 1 {
		log.Fatal("usage: go run ./hack/nctt TRACES-FOLDER")
	}
	traces, err := sim.LoadTraces(flag.Arg(0))
	if err != nil {
		log.Fatal(err)
	}
	disk := geometry.Default().Scale(diskSize)
	s := sim.Scenario{Choice: sim.Mixed, Setup: sim.Setup{Disk: disk, Movies: sim.TraceLibrary(disk, fill, traces, rate), Seed: 1}}
	fmt.Printf("Simulated %s of %d GiB, %.0f%% full: %d movies from %d traces at %.0f Mbit/s\n",
		disk.Name, diskSize/gib, 100*fill, len(s.Movies), len(traces), rate/geometry.Mbps)
	if err := errors.Join(bySkew(s), byBuffer(s), byPosition(s)); err != nil {
		log.Fatal(err)
	}
}
