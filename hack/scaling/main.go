// Scaling compares the scheduler's CPU time per read at 500 and at 5,000
// simulated streams. The time includes the simulator's own, and admission.
package main

import (
	"fmt"
	"log"
	"runtime"
	"syscall"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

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
	factor := float64(viewers) / 500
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

func main() {
	fmt.Println("Simulated disk\nstreams  guaranteed  stalls     reads  CPU per read")
	var perRead []time.Duration
	for _, viewers := range []int{500, 5000} {
		runtime.GC()
		before := cpuTime()
		r, err := sim.Run(scenario(viewers))
		if err != nil {
			log.Fatal(err)
		}
		perRead = append(perRead, (cpuTime()-before)/time.Duration(r.Reads))
		fmt.Printf("%7d  %10d  %6d  %8d  %v\n", viewers, r.Guaranteed, r.Stalls, r.Reads, perRead[len(perRead)-1])
	}
	fmt.Printf("ratio %.2f (goal: at most 2)\n", float64(perRead[1])/float64(perRead[0]))
}
