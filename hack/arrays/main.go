// Arrays prints the tables of docs/arrays.md. The disks are simulated, so every
// run gives the same figures. It fails if an array misses its goals.
package main

import (
	"flag"
	"fmt"
	"log"
	"strings"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

const (
	gib  = 1 << 30
	rate = 20 * geometry.Mbps
	// asking is more viewers for each data disk than it can guarantee.
	asking = 70
	// A booking costs disks × playing time, so the movies are short.
	movieSize = 512 << 20
)

func main() {
	log.SetFlags(0)
	most := flag.Int("disks", 64, "leave out arrays of more than `N` data disks")
	only := flag.String("table", "", "print only this `table`: scaling, memory, strides or failures")
	flag.Parse()
	t := tables{most: *most}
	printed := false
	for _, table := range []struct {
		name  string
		print func()
	}{{"scaling", t.scaling}, {"memory", t.memory}, {"strides", t.strides}, {"failures", t.failures}} {
		if *only == "" || *only == table.name {
			table.print()
			printed = true
		}
	}
	if !printed {
		log.Fatalf("there is no table %q: -h lists them", *only)
	}
	if len(t.missed) > 0 {
		log.Fatal(strings.Join(t.missed, "\n"))
	}
}

// crowd asks an array for more than it has, with 2 GiB for each data disk and
// each disk that is read in step with it.
func crowd(a sim.Array) sim.Scenario {
	// The library stays seven times the buffer, so that few reads come from memory.
	disk, data := geometry.Default().Scale(16*gib*int64(a.Width())), a.DataDisks()
	return sim.Scenario{
		Setup: sim.Setup{
			Disk: disk, Array: a, Policy: layout.TrackPair, Strict: true, Seed: 1,
			Movies: sim.Library(disk, 0.9*float64(data), movieSize, rate),
			Buffer: 2 * gib * int64(data*a.Width()),
		},
		Viewers: asking * data, Choice: sim.Mixed, Arrival: 60 * time.Second, Play: 20 * time.Second,
	}
}

func describe(a sim.Array) string {
	if a.Parity == 0 {
		return fmt.Sprintf("%d, no parity", a.Disks)
	}
	return fmt.Sprintf("%d × (%d+%d)", a.Disks/a.PerGroup(), a.Width(), a.Parity)
}

func header(title string, cells ...string) {
	fmt.Printf("\n%s\n\n", title)
	row(cells...)
	fmt.Println("|" + strings.Repeat(" --- |", len(cells)))
}

func row(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }
