package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/fs/volume"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
	"reelfs/scheduler/capacity"
)

const maxPrice = 1e12

type planFlags struct {
	capacity.Request
	disk   diskChoice
	size   int64
	policy layout.Policy
	output string
	asJSON bool
}

func planCommand(log *logrus.Logger) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Find the layout and the memory with which a disk meets a goal",
		Long: `Find the cheapest way in which a disk feeds a number of viewers.

Without --layout it compares all layouts and recommends one. Each is tried on the
real scheduler in simulated time. It touches no disk.`,
		Example: `  reelfs plan --disk hdd-7200 --bitrate 20M --streams 60
  reelfs plan --disk my-disk.json --bitrate 8M --streams 150 --working-set 2T -o plan.json
  reelfs plan --disk seagate-st31200w --bitrate 1.5M --streams 17 --layout varb --search none`,
		Args: operands,
	}
	f := newPlanFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := f.complete(); err != nil {
			return usageError{err}
		}
		saves := cmd.Flags().Changed("output")
		if saves {
			if err := checkOutput(f.output, "plan", holdsPlan); err != nil {
				return err
			}
		}
		if n := len(plan.Physical(f.Disk.Scale(f.Disk.Capacity()))); n > plan.ExactZones && f.Search.Method == plan.Exact &&
			(f.policy == 0 || f.policy == layout.FIXB || f.policy == layout.VARB) {
			log.Warnf("the exact search takes %d zones, so the disk's %d are first merged into that many by MaxT", plan.ExactZones, n)
		}
		p, err := f.plan(cmd)
		if err != nil {
			// The table shows how far each layout gets.
			if p != nil && f.policy == 0 && !f.asJSON && f.output != "-" {
				err = errors.Join(err, printPlan(cmd.OutOrStdout(), f.Request, p))
			}
			return err
		}
		if p.Unmet != "" {
			log.Warnf("the paper's model meets the goal, but %s", p.Unmet)
		}
		if saves && f.output != "-" {
			if err := writePlan(p, f.output); err != nil {
				return err
			}
		}
		if f.asJSON || f.output == "-" {
			return printJSON(cmd.OutOrStdout(), p)
		}
		return printPlan(cmd.OutOrStdout(), f.Request, p)
	}
	return cmd
}

func (f *planFlags) plan(cmd *cobra.Command) (*plan.Plan, error) {
	if f.policy != 0 {
		return f.Plan(f.policy)
	}
	bar := startProgress(cmd.ErrOrStderr(), "planning")
	defer bar.end()
	var mu sync.Mutex
	var done float64
	return f.Compare(func() {
		mu.Lock()
		defer mu.Unlock()
		done++
		bar.set(done / float64(len(layout.Policies())))
	})
}

func newPlanFlags(flags *pflag.FlagSet) *planFlags {
	f := &planFlags{Request: capacity.Request{
		Search: plan.Search{Method: plan.Exact}, Prices: plan.Prices{RAM: 4, Disk: 100}, MinBuffer: volume.MinBuffer,
		Goal: plan.Goal{Library: plan.Library{Hits: 0.95}},
	}}
	f.disk.flagWithUsage(flags, "the disk's `PROFILE`: a built-in name or a JSON file (default hdd-7200)")
	sizeFlag(flags, &f.size, "size", "the disk's `SIZE` (default: the profile's own)")
	rateFlag(flags, &f.Rate, "bitrate", "each movie's `RATE`, such as 20M")
	countFlag(flags, &f.Streams, "streams", plan.MaxStreams, "the `N` viewers to feed at once")
	durationFlag(flags, &f.Latency, "latency", time.Millisecond, "the longest `TIME` that a viewer may wait to start (default: any)")
	sizeFlag(flags, &f.WorkingSet, "working-set", "the `SIZE` of the movies that must lie on-pattern (default: none)")
	layoutFlag(flags, &f.policy, "plan this layout alone")
	flags.Func("search", "`HOW` to arrange the zones for fixb and varb: exact (default), maxt, minw or none", func(text string) (err error) {
		f.Search.Method, err = plan.ParseMethod(text)
		return err
	})
	countFlag(flags, &f.Search.MaxTZones, "maxt-zones", plan.ExactZones, fmt.Sprintf("the `N` zones that maxt reduces to (default %d)", plan.DefaultMaxTZones))
	bufferFlag(flags, &f.Buffer, "as much as the goal needs")
	numberFlag(flags, &f.Prices.RAM, "ram-price", maxPrice, 1, "the `PRICE` of 1 GB of RAM (default 4)")
	numberFlag(flags, &f.Prices.Disk, "disk-price", maxPrice, 1, "the `PRICE` of the disk (default 100)")
	sizeFlag(flags, &f.Library.Size, "library", "the `SIZE` of all movies, if those that do not fit come from slower storage")
	sizeFlag(flags, &f.Library.Movie, "movie-size", "each movie's `SIZE`, with --library")
	rateFlag(flags, &f.Library.Rate, "cold-rate", "the `RATE` of the slower storage, with --library")
	numberFlag(flags, &f.Library.Hits, "hits", 100, 0.01, "the `PERCENT` of requests that are for the working set, with --library (default 95)")
	flags.StringVarP(&f.output, "output", "o", "", "save the plan in `FILE`, for format --plan and simulate --plan")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	return f
}

func rateFlag(flags *pflag.FlagSet, rate *geometry.Rate, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		*rate, err = geometry.ParseRate(text)
		return err
	})
}

func countFlag(flags *pflag.FlagSet, n *int, name string, most int, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		if *n, err = strconv.Atoi(strings.TrimSpace(text)); err != nil || *n < 1 || *n > most {
			return fmt.Errorf("give a number from 1 to %s", humanize.Comma(int64(most)))
		}
		return nil
	})
}

// numberFlag stores a number from 0 to most, times scale.
func numberFlag(flags *pflag.FlagSet, x *float64, name string, most, scale float64, usage string) {
	flags.Func(name, usage, func(text string) error {
		n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if *x = n * scale; err == nil && n >= 0 && n <= most {
			return nil
		}
		return fmt.Errorf("give a plain number from 0 to %s", humanize.Commaf(most))
	})
}

// complete checks the flags against each other, and loads the profile.
func (f *planFlags) complete() error {
	l := f.Library
	switch {
	case f.Rate == 0 || f.Streams == 0:
		return errors.New("a goal needs --bitrate and --streams, like --bitrate 20M --streams 40")
	case f.Buffer > plan.MaxMemory:
		return fmt.Errorf("--buffer %s is too large: give at most %s", size(f.Buffer), size(plan.MaxMemory))
	case f.size != 0 && (f.size < minSimSize || f.size > maxSimSize):
		return fmt.Errorf("--size %s is not possible: give %s to %s", size(f.size), size(minSimSize), size(maxSimSize))
	case (l.Size == 0) != (l.Movie == 0) || (l.Size == 0) != (l.Rate == 0):
		return errors.New("--library, --movie-size and --cold-rate go together: give all or none")
	case l.Size != 0 && l.Size < max(l.Movie, f.WorkingSet):
		return errors.New("the library must hold the working set and a movie: give a larger --library")
	}
	if err := f.disk.load(); err != nil {
		return err
	}
	if f.disk.auto {
		return errors.New(`--disk auto has no disk to measure here: give the file that "reelfs probe" writes`)
	}
	if f.Disk = geometry.Default(); f.disk.profile() != nil {
		f.Disk = *f.disk.profile()
	}
	if f.size != 0 {
		f.Disk = f.Disk.Scale(f.size).Profile
	}
	if f.Disk.Capacity() < minSimSize {
		return fmt.Errorf("the profile's zones hold only %s: give the disk's --size", size(f.Disk.Capacity()))
	}
	return nil
}
