package main

import (
	"cmp"
	"io"
	"math"

	"github.com/spf13/cobra"

	"reelfs/scheduler/sim"
)

func simulateCommand() *cobra.Command {
	var asJSON bool
	var planPath string
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Find how many viewers a disk feeds, in simulated time",
		Long: `Play movies with the real layouts and scheduler on a simulated disk.

It reports what happens to an audience, and the largest audiences that play
without a stall and that are guaranteed. It touches no disk, and the same flags
give the same result.`,
		Example: `  reelfs simulate --disk hdd-7200
  reelfs simulate --disk my-disk.json --layout linear --choice last --viewers 60
  reelfs simulate --trace traces/ --layout nctt --zipf 0.7 --round 8s`,
		Args: operands,
	}
	flags := newScenarioFlags(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&planPath, "plan", "", "play the disk, layout, buffer and viewers of the `FILE` that plan -o wrote")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("plan") {
			return simulatePlan(cmd, planPath, flags.Scenario, asJSON)
		}
		scenario, err := flags.scenario()
		if err != nil {
			return usageError{err}
		}
		result, err := simulate(scenario, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		result.Traces = len(flags.traces)
		if flags.comparesWithPaper() && scenario.Disks == 1 {
			admits, err := sim.PaperAdmits(scenario)
			if err != nil {
				return err
			}
			result.PaperAdmits = &admits
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		return printSimulation(cmd.OutOrStdout(), result)
	}
	addTapeLibrary(cmd, flags, &asJSON)
	return cmd
}

// simulate plays the most viewers that hold, unless the scenario has its own.
func simulate(s sim.Scenario, stderr io.Writer) (simulation, error) {
	bar := startProgress(stderr, "simulating")
	defer bar.end()
	// Two bisections, and the run that is reported.
	_, fastest := s.Disk.RateRange()
	runs, done := 2*math.Ceil(math.Log2(float64(fastest/s.Movies[0].Timeline.Rate())*float64(s.DataDisks())+1))+1, 0.0
	most := func(ok func(sim.Report) bool) (int, error) {
		return sim.Most(s, func(r sim.Report) bool {
			done++
			bar.set(done / runs)
			return ok(r)
		})
	}
	holding, err := most(sim.Report.Holds)
	if err != nil {
		return simulation{}, err
	}
	guaranteed, err := most(func(r sim.Report) bool { return r.Holds() && r.Guaranteed == r.Viewers })
	if err != nil {
		return simulation{}, err
	}
	// Near the limit luck decides, so the second search can end above the first.
	holding = max(holding, guaranteed)
	s.Viewers = cmp.Or(s.Viewers, holding, 1)
	report, err := sim.Run(s)
	return newSimulation(s, report, holding, guaranteed), err
}
