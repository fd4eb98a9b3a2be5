package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/layout/plan"
	"reelfs/scheduler/capacity"
	"reelfs/scheduler/sim"
)

// planVerdict compares a simulation with what its plan promised.
type planVerdict struct {
	Streams  int     `json:"streams"`
	MemoryMB float64 `json:"memory_mb"`
	LatencyS float64 `json:"latency_s"`
	Holds    bool    `json:"holds"`
}

func (v *planVerdict) String() string {
	verdict := "holds"
	if !v.Holds {
		verdict = "does not hold in this run"
	}
	return fmt.Sprintf("%s: %s in %s, starting within %s", verdict, count(v.Streams, "viewer"), megabytes(v.MemoryMB), waitText(v.LatencyS))
}

// simulatePlan plays the audience that a plan was tried with, changed by those
// of the given flags that describe the mount and the viewers.
func simulatePlan(cmd *cobra.Command, path string, given sim.Scenario, asJSON bool) error {
	flags := cmd.Flags()
	var fixed []string
	flags.Visit(func(f *pflag.Flag) {
		if !slices.Contains([]string{"plan", "json", "seed", "worst-rotation", "viewers", "buffer", "admission", "arrival", "duration"}, f.Name) {
			fixed = append(fixed, f.Name)
		}
	})
	p, err := planFlag(flags, path, fixed...)
	if err != nil {
		return err
	}
	if given.Buffer > plan.MaxMemory {
		return usageError{fmt.Errorf("--buffer %s is too large: give at most %s", size(given.Buffer), size(plan.MaxMemory))}
	}
	s, err := capacity.Scenario(p, cmp.Or(given.Viewers, p.MountStreams, 1))
	if err != nil {
		return err
	}
	s.Seed, s.WorstRotation = given.Seed, given.WorstRotation
	flags.Visit(func(f *pflag.Flag) {
		switch f.Name {
		case "buffer":
			s.Buffer = given.Buffer
		case "admission":
			s.Strict = given.Strict
		case "arrival":
			s.Arrival = given.Arrival
		case "duration":
			s.Play = given.Play
		}
	})
	r, err := simulate(s, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	r.Plan = &planVerdict{
		Streams: p.MountStreams, MemoryMB: p.MemoryMB, LatencyS: p.LatencyS,
		Holds: r.Guaranteed == r.Viewers && r.Viewers >= p.MountStreams && r.Stalls == 0 &&
			r.PeakMemoryBytes <= p.Memory() && r.StartS.Max <= p.LatencyS,
	}
	if asJSON {
		return printJSON(cmd.OutOrStdout(), r)
	}
	return printSimulation(cmd.OutOrStdout(), r)
}
