package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

const (
	// tracedSimSize holds some eighty real movies, where defaultSimSize would hold ten.
	tracedSimSize = 512 << 30
	maxSkew       = 10
)

// layoutOrBaselineFlag is --layout, with the placements that only a simulation has.
func (f *scenarioFlags) layoutOrBaselineFlag(flags *pflag.FlagSet) {
	var names []string
	for _, p := range layout.Policies() {
		names = append(names, p.String())
	}
	known := fmt.Sprintf("%s, or the baseline %s or %s", strings.Join(names, ", "), sim.SH, sim.CRT)
	flags.Func("layout", "how movies are laid out (default track-pair); `NAME` is one of "+known, func(text string) (err error) {
		if f.Baseline = sim.Baseline(strings.ToLower(strings.TrimSpace(text))); f.Baseline == sim.SH || f.Baseline == sim.CRT {
			return nil
		}
		f.Baseline = ""
		if f.Policy, err = layout.ParsePolicy(text); err != nil {
			return errors.New("unknown layout: choose one of " + known)
		}
		return nil
	})
}

func (f *scenarioFlags) traceFlags(flags *pflag.FlagSet) {
	flags.Func("trace", "take movies from `PATH`: a file with the bytes of one second a line, or a folder of such .txt files; may be repeated",
		func(path string) error {
			f.tracePaths = append(f.tracePaths, path)
			return nil
		})
	flags.Func("zipf", "the `SKEW` of popularity: the k-th movie is picked in proportion to 1/k^SKEW (default 0, all alike)", func(text string) (err error) {
		if f.Skew, err = strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil && f.Skew >= 0 && f.Skew <= maxSkew {
			return nil
		}
		return fmt.Errorf("give a number from 0 to %d, like 0.7", maxSkew)
	})
	durationFlag(flags, &f.Round, "round", minRound, "the playing `TIME` of a round, for nctt, crt and the paper's test (default: as a mount would choose)")
}

func (f *scenarioFlags) loadTraces() error {
	if len(f.tracePaths) > 0 && f.movieSize != 0 {
		return errors.New("a trace's size follows from its length and --bitrate: leave out --movie-size")
	}
	for _, path := range f.tracePaths {
		traces, err := sim.LoadTraces(path)
		if err != nil {
			return err
		}
		if f.traces = append(f.traces, traces...); len(f.traces) > sim.MaxTraces {
			return fmt.Errorf("over %s are too many: give fewer", count(sim.MaxTraces, "trace"))
		}
	}
	return nil
}

// tracedBytes returns the size of one movie of each trace.
func (f *scenarioFlags) tracedBytes(rate geometry.Rate) (total float64) {
	for _, t := range f.traces {
		total += math.Ceil(float64(rate) * float64(len(t)))
	}
	return total
}

// defaultSize is large enough for every trace, whatever the profile's own size.
func (f *scenarioFlags) defaultSize(p geometry.Profile, rate geometry.Rate) int64 {
	if len(f.traces) == 0 {
		return max(min(p.Capacity(), defaultSimSize), minSimSize)
	}
	needed := int64(min(f.tracedBytes(rate)/f.fill+minSimSize, maxSimSize))
	return max(min(p.Capacity(), tracedSimSize), needed)
}

func (f *scenarioFlags) tracedLibrary(disk *geometry.Disk, rate geometry.Rate) ([]sim.Movie, error) {
	room, each := f.fill*float64(disk.End()), f.tracedBytes(rate)
	if each > room {
		return nil, fmt.Errorf("the traces take %s and do not fit into %s: give a larger --size or --fill, or a lower --bitrate",
			size(int64(each)), size(int64(room)))
	}
	if room/each*float64(len(f.traces)) > maxMovies {
		return nil, fmt.Errorf("over %s are too many: give a smaller --size or longer traces", count(maxMovies, "movie"))
	}
	return sim.TraceLibrary(disk, f.fill, f.traces, rate), nil
}

// comparesWithPaper reports whether the NCTT paper's admission test is of interest.
func (f *scenarioFlags) comparesWithPaper() bool {
	return len(f.traces) > 0 || f.Baseline != "" || f.Policy == layout.NCTT || f.Round != 0
}
