// Scaling compares the scheduler's CPU time per read at 500 and at 5,000
// simulated streams. The time includes the simulator's own, and admission.
package main

import (
	"fmt"
	"log"
	"runtime"
	"slices"
	"syscall"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

const few, many, rounds = 500, 5000, 5

func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// scenario loads a disk to about 80%. The disk and the buffer grow with the
// audience, so that both runs do the same work for each viewer.
func scenario(viewers int) sim.Scenario {
	const rate = 2 * geometry.Mbps
	factor := float64(viewers) / few
	p := geometry.Default()
	p.RPM *= 4 * factor
	p.MinSeek, p.MaxSeek = time.Duration(float64(p.MinSeek)/4/factor), time.Duration(float64(p.MaxSeek)/4/factor)
	for i := range p.Zones {
		p.Zones[i].Rate *= geometry.Rate(factor)
	}
	d := p.Scale(int64(viewers) << 28)
	return sim.Scenario{
		Setup:   sim.Setup{Disk: d, Policy: layout.TrackPair, Movies: sim.Library(d, 0.9, 1<<28, rate), Buffer: int64(viewers) * 5 << 20},
		Viewers: viewers, Choice: sim.Mixed, Arrival: time.Minute, Play: 3 * time.Minute,
	}
}

// perRead returns the CPU time per read. A smaller audience plays several
// times, so that each figure is of as many reads.
func perRead(viewers int) time.Duration {
	runtime.GC()
	before, reads := cpuTime(), time.Duration(0)
	for range many / viewers {
		r, err := sim.Run(scenario(viewers))
		if err != nil {
			log.Fatal(err)
		}
		if r.Guaranteed != viewers || r.Stalls > 0 {
			log.Fatalf("of %d viewers %d were guaranteed, and there were %d stalls", viewers, r.Guaranteed, r.Stalls)
		}
		reads += time.Duration(r.Reads)
	}
	return (cpuTime() - before) / reads
}

func main() {
	fmt.Printf("CPU time per read on a simulated disk\n%7d streams  %5d streams  ratio\n", few, many)
	var ratios []float64
	for range rounds {
		small, large := perRead(few), perRead(many)
		ratios = append(ratios, float64(large)/float64(small))
		fmt.Printf("%15v  %13v  %5.2f\n", small, large, ratios[len(ratios)-1])
	}
	slices.Sort(ratios)
	fmt.Printf("median ratio %.2f (goal: at most 2)\n", ratios[rounds/2])
}
