package main

import (
	"fmt"
	"io"
	"math"
	"strconv"

	"reelfs/layout"
	"reelfs/layout/plan"
	"reelfs/scheduler/capacity"
)

func bufferArgument(p *plan.Plan) string {
	return fmt.Sprintf("%dM", layout.Blocks(p.Memory(), 1<<20))
}

func megabytes(mb float64) string { return size(int64(math.Round(mb * 1e6))) }

func waitText(seconds float64) string { return fmt.Sprintf("%.2f s", math.Ceil(seconds*100)/100) }

func printPlan(w io.Writer, r capacity.Request, p *plan.Plan) error {
	t := newTable(w)
	goal := fmt.Sprintf("%s at %s", count(r.Streams, "viewer"), bitrate(int64(p.Bitrate)))
	if r.Latency > 0 {
		goal += fmt.Sprintf(", starting within %v", r.Latency)
	}
	if r.WorkingSet > 0 {
		goal += ", with " + size(r.WorkingSet) + " on-pattern"
	}
	t.row("Disk", fmt.Sprintf("%s, %s, simulated", p.Disk.Name, size(p.Disk.Capacity())))
	t.row("Goal", goal)
	kept := func(f plan.Figures) string {
		return fmt.Sprintf("%s (%.0f%%)", megabytes(f.OnPatternMB), 1e8*f.OnPatternMB/float64(p.Disk.Capacity()))
	}
	if len(p.Alternatives) == 0 {
		t.row("Layout", fmt.Sprintf("%s in %s", p.Layout, count(p.Zones, "zone")))
		if p.ScanMemoryMB > 0 {
			t.row("Paper's model", fmt.Sprintf("%s, blocks of up to %.4f MB, %.4f MB of memory, %.1f%% of the space wasted",
				count(p.Streams, "viewer"), p.BlockMB, p.ScanMemoryMB, p.WastedSpacePct))
		}
		t.row("A mount", fmt.Sprintf("guarantees %s with --buffer %s", count(p.MountStreams, "viewer"), bufferArgument(p)))
		t.row("Start", "within "+waitText(p.LatencyS))
		t.row("On-pattern", kept(p.Figures))
		t.row("Cost", fmt.Sprintf("%.2f", p.Cost))
		return t.Flush()
	}

	t.row()
	t.row("LAYOUT", "VIEWERS", "MEMORY", "START", "ON-PATTERN", "COST", "MEETS THE GOAL")
	for _, f := range p.Alternatives {
		name, verdict := f.Layout, "yes"
		if name == layout.Linear.String() {
			name += " (slowest zone)"
		}
		if f.Unmet != "" {
			verdict = "no: " + f.Unmet
		}
		if f.MountStreams == 0 {
			t.row(name, "0", "-", "-", "-", "-", verdict)
			continue
		}
		t.row(name, strconv.Itoa(f.MountStreams), megabytes(f.MemoryMB), waitText(f.LatencyS), kept(f), fmt.Sprintf("%.2f", f.Cost), verdict)
	}
	if p.Unmet == "" {
		why := "the cheapest that meets the goal"
		if r.WorkingSet == 0 {
			why = "the cheapest of those that keep most on-pattern. --working-set trades space for memory"
		}
		t.row()
		t.row(fmt.Sprintf("Recommended: %s with --buffer %s, %s.", p.Layout, bufferArgument(p), why))
	}
	return t.Flush()
}
