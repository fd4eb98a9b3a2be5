// Planning times the exact search on the 21-zone Seagate, and prints the
// planner's figures for Tables 8, 9 and 12 of the FIXB/VARB paper.
package main

import (
	"fmt"
	"os"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
)

const (
	mpeg1 = 1.5 * geometry.Mbps
	clip  = 45e6
	// allowed is the most that one search may take.
	allowed = 5 * time.Second
)

var policies = []layout.Policy{layout.FIXB, layout.VARB}

func main() {
	hp, seagate := disk("hp-c2247"), disk("seagate-st31200w")
	// As in the paper, the latency allowed is that of the slowest-zone baseline.
	throughput("Table 8", hp, 2920*time.Millisecond, []int{1, 3, 5, 6, 8})
	throughput("Table 12", seagate, 7200*time.Millisecond, []int{1, 3, 6, 8, 12, 21})
	splits(hp)
	if slowest := timeSearch(seagate); slowest > allowed {
		fmt.Fprintf(os.Stderr, "a search took over %v\n", allowed)
		os.Exit(1)
	}
}

func disk(name string) *geometry.Disk {
	p, _ := geometry.Builtin(name)
	return p.Scale(p.Capacity())
}

func timeSearch(d *geometry.Disk) time.Duration {
	var took []time.Duration
	for _, policy := range policies {
		for streams := 2; streams <= 22; streams += 2 {
			for _, clips := range []int64{0, 5, 10, 15, 18, 20, 21, 22} {
				for _, latency := range []time.Duration{0, 7800 * time.Millisecond} {
					m := plan.NewModel(d, policy, plan.Goal{Rate: mpeg1, Streams: streams, WorkingSet: clips * clip, Latency: latency})
					start := time.Now()
					m.Solve(plan.Search{Method: plan.Exact})
					took = append(took, time.Since(start))
				}
			}
		}
	}
	slices.Sort(took)
	median, slowest := took[len(took)/2], took[len(took)-1]
	fmt.Printf("exact on %s, %d goals: median %v, slowest %v\n", d.Name, len(took), median, slowest)

	// Brute force is timed on its first million arrangements.
	const sample, all = 1e6, 5_230_176_601
	m, start, n := plan.NewModel(d, layout.VARB, plan.Goal{Rate: mpeg1, Streams: 12}), time.Now(), 0
	for a := range plan.Physical(d).All() {
		if m.Evaluate(a); n == sample {
			break
		}
		n++
	}
	brute := time.Duration(float64(time.Since(start)) * all / sample)
	fmt.Printf("brute force would take %v, or %d times the slowest\n", brute.Round(time.Minute), brute/slowest)
	return slowest
}

// throughput prints the most viewers of either policy, with MaxT reducing to each count of zones.
func throughput(title string, d *geometry.Disk, latency time.Duration, counts []int) {
	fmt.Printf("%s: %s within %v, by clips in the working set and MaxT's zones %v\n", title, d.Name, latency, counts)
	for clips := int64(3); clips <= 22; clips++ {
		fmt.Printf("%3d:", clips)
		for _, zones := range counts {
			most := 0
			for _, policy := range policies {
				for ; ; most++ {
					m := plan.NewModel(d, policy, plan.Goal{Rate: mpeg1, Streams: most + 1, WorkingSet: clips * clip, Latency: latency})
					if _, ok := m.Solve(plan.Search{Method: plan.MaxT, MaxTZones: zones}); !ok {
						break
					}
				}
			}
			fmt.Printf(" %3d", most)
		}
		fmt.Println()
	}
}

func splits(d *geometry.Disk) {
	fmt.Printf("Table 9: VARB on %s with 14 viewers\n", d.Name)
	m := plan.NewModel(d, layout.VARB, plan.Goal{Rate: mpeg1, Streams: 14})
	for _, depth := range []float64{21, 19, 12, 11, 8, 5, 2} {
		a, cut := m.Split(plan.Physical(d), depth), int64(d.End())
		for _, z := range a {
			cut -= int64(z.To - z.From)
		}
		c, _ := m.Evaluate(a)
		fmt.Printf("parts of %2g s: %3d zones, %4.1f%% cut off, scan of %.1f s\n", depth, len(a), 100*float64(cut)/float64(d.End()), c.Scan.Seconds())
	}
}
