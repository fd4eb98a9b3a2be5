package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/scheduler/sim"
)

type tables struct {
	most   int
	missed []string
}

// result is a report with the array that it is about.
type result struct {
	sim.Report
	array sim.Array
}

func (r result) perDisk() float64 { return float64(r.Guaranteed) / float64(r.array.DataDisks()) }

func (r result) viewers() string { return fmt.Sprintf("%.1f", r.perDisk()) }

func (r result) memoryEach() string {
	return fmt.Sprintf("%.0f MB", float64(r.PeakMemory)/1e6/float64(max(r.Guaranteed, 1)))
}

func (t *tables) run(s sim.Scenario) result {
	r, err := sim.Run(s)
	if err != nil {
		log.Fatalf("%s: %v", describe(s.Array), err)
	}
	if r.Broken > 0 || r.LateReads > 0 {
		t.missed = append(t.missed, fmt.Sprintf("%s: %d stalls under guarantee, %d late reads", describe(s.Array), r.Broken, r.LateReads))
	}
	return result{r, s.Array}
}

func (t *tables) upToMost(counts ...int) []int {
	return slices.DeleteFunc(counts, func(n int) bool { return n > t.most })
}

// groups returns data disks in groups of width, each with a parity disk.
func groups(data, width int) sim.Array {
	return sim.Array{Disks: data / width * (width + 1), Group: width + 1, Parity: 1}
}

func (t *tables) scaling() {
	header("Guaranteed viewers for each data disk", "Disks", "Many movies", "RAM a viewer", "One movie")
	var one float64
	for _, n := range t.upToMost(1, 2, 3, 4, 8, 16, 32, 64) {
		s := crowd(sim.Array{Disks: n})
		many := t.run(s)
		// Each viewer is booked in full, even if it is close enough to another to share its reads.
		s.Movies = []sim.Movie{{Size: min(14, 128/int64(n)) * gib, Timeline: layout.Constant(rate)}}
		same := t.run(s)
		row(fmt.Sprint(n), many.viewers(), many.memoryEach(), same.viewers())
		if n == 1 {
			one = many.perDisk()
		}
		if min(many.perDisk(), same.perDisk()) < 0.9*one {
			t.missed = append(t.missed, fmt.Sprintf("%d disks are over 10%% short of linear", n))
		}
	}
}

func (t *tables) memory() {
	header("Guaranteed viewers for each data disk, peak RAM a viewer, and the buffer", "Data disks", "Groups of 2+1", "Groups of 4+1", "One group")
	for _, n := range t.upToMost(2, 4, 8, 16, 32, 48) {
		cells := []string{fmt.Sprint(n)}
		for i, width := range []int{2, 4, n} {
			if a := groups(n, width); n < width || a.Disks > 64 || i == 2 && n > 16 {
				cells = append(cells, "")
			} else {
				s := crowd(a)
				r := t.run(s)
				cells = append(cells, fmt.Sprintf("%s, %s, %d GiB", r.viewers(), r.memoryEach(), s.Buffer/gib))
			}
		}
		row(cells...)
	}
}

func (t *tables) strides() {
	const disks, group = 8, 4
	header("Guaranteed viewers for each of 8 disks, and RAM a viewer", "Layout", "Buffer a disk", "Stride 1", "Stride k = 4", "Stride M = 8")
	for _, policy := range []layout.Policy{layout.TrackPair, layout.LogicalTrack} {
		for _, buffer := range []int64{gib, 2 * gib} {
			cells := []string{policy.String(), fmt.Sprintf("%d GiB", buffer/gib)}
			for _, stride := range []int{1, group, disks} {
				s := crowd(sim.Array{Disks: disks, Stride: stride})
				// A movie must outlast a cycle of the widest stride, and viewers who come
				// together to one part of it meet the slow zones together.
				s.Disk = s.Disk.Scale(64 * gib)
				s.Policy, s.Buffer, s.Movies = policy, buffer*disks, sim.Library(s.Disk, 0.9*disks, 3*gib, rate)
				r := t.run(s)
				cells = append(cells, r.viewers()+", "+r.memoryEach())
			}
			row(cells...)
		}
	}
}

func (t *tables) failures() {
	header("A disk dies at full admitted load, with 8 GiB used on each", "Disks", "Buffer", "Dies after", "Guaranteed", "Busiest disk", "Their stalls", "Late reads", "Rebuild")
	random := rand.New(rand.NewPCG(1, 1))
	for seed, c := range []struct {
		array  sim.Array
		buffer int64
		play   time.Duration
	}{
		{groups(2, 2), 8 * gib, 15 * time.Minute},
		{groups(4, 2), 8 * gib, 12 * time.Minute},
		{sim.Array{Disks: 6, Parity: 2}, 8 * gib, 20 * time.Minute},
	} {
		s := crowd(c.array)
		s.Seed, s.Buffer, s.Play = uint64(seed), c.buffer, c.play
		s.FailAfter = time.Duration(1+random.IntN(60_000)) * time.Millisecond
		s.Movies = slices.Repeat([]sim.Movie{{Size: 4 * gib, Timeline: layout.Constant(rate)}}, 2*s.DataDisks())
		r := t.run(s)
		row(describe(c.array), fmt.Sprintf("%d GiB", c.buffer/gib), fmt.Sprintf("%.1f s", s.FailAfter.Seconds()), fmt.Sprint(r.Guaranteed),
			fmt.Sprintf("%.0f%%", 100*r.Busy), fmt.Sprint(r.Broken), fmt.Sprint(r.LateReads), fmt.Sprintf("%.0f s", r.Rebuild.Seconds()))
		if r.Rebuild == 0 {
			t.missed = append(t.missed, describe(c.array)+": the rebuild did not end")
		}
	}
}
