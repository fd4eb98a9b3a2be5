package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/twist"
	"reelfs/scheduler/sim"
)

const (
	maxTapeDrives, maxTapeJobs = 64, 64
	// maxTapeSeconds bounds the play of all viewers together, which is in memory.
	maxTapeSeconds   = 20_000_000
	defaultTapeMovie = 2 * time.Hour
)

// tapeFlags describe a tape library. The movie and the viewers come from the
// flags of a disk's simulation.
type tapeFlags struct {
	// model is what --tape says, and given what the other flags change in it.
	model, given twist.Drive
	untwisted    bool
}

// addTapeLibrary makes the simulate command play from tape if --tape is given.
func addTapeLibrary(cmd *cobra.Command, scenario *scenarioFlags, asJSON *bool) {
	var f tapeFlags
	flags := cmd.Flags()
	flags.Func("tape", "play from a tape library, not a disk; `DRIVE` is lto-9 or a rate like 5MB/s", func(text string) error {
		if strings.EqualFold(text, "lto-9") {
			f.model = sim.LTO9()
			return nil
		}
		rate, err := geometry.ParseRate(text)
		if err != nil {
			return errors.New("give lto-9, or a rate like 40M or 5MB/s")
		}
		f.model = twist.Drive{Rate: rate, Drives: 1}
		return nil
	})
	durationFlag(flags, &f.given.Switch, "switch", 0, "with --tape, the `TIME` to load and locate (default 81s for lto-9, else 0s)")
	tapeCountFlag(flags, &f.given.Drives, "drives", maxTapeDrives, "with --tape, `N` drives, or 0 for any number of reads at once (default 1)")
	tapeCountFlag(flags, &f.given.Jobs, "jobs", maxTapeJobs, "with --tape, arrange movies for `N` viewers to a drive (default 0: not known)")
	flags.BoolVar(&f.untwisted, "untwisted", false, "with --tape, leave movies in playing order")
	cmd.Example += "\n  reelfs simulate --tape lto-9 --drives 2 --jobs 8"

	onDisk := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkTapeFlags(flags); err != nil {
			return usageError{err}
		}
		if !flags.Changed("tape") {
			return onDisk(cmd, args)
		}
		tape, err := f.tape(flags, scenario)
		if err != nil {
			return usageError{err}
		}
		report, ok := sim.RunTape(tape)
		if !ok {
			return errors.New("no sequential method keeps up with this movie: give a faster --tape")
		}
		return newTapeSimulation(tape, report).print(cmd.OutOrStdout(), *asJSON)
	}
}

func tapeCountFlag(flags *pflag.FlagSet, n *int, name string, most int, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		if *n, err = strconv.Atoi(text); err != nil || *n < 0 || *n > most {
			return fmt.Errorf("give a number from 0 to %d", most)
		}
		return nil
	})
}

// checkTapeFlags refuses a flag that would have no effect.
func checkTapeFlags(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(f *pflag.Flag) {
		tapeOnly := slices.Contains([]string{"tape", "switch", "drives", "jobs", "untwisted"}, f.Name)
		either := slices.Contains([]string{"bitrate", "movie-size", "trace", "viewers", "buffer", "json"}, f.Name)
		switch onTape := flags.Changed("tape"); {
		case tapeOnly && !onTape:
			err = fmt.Errorf("--%s describes a tape library: add --tape, or leave it out", f.Name)
		case onTape && !tapeOnly && !either:
			err = fmt.Errorf("--%s does not apply to --tape: leave one out", f.Name)
		}
	})
	return err
}

func (f *tapeFlags) tape(flags *pflag.FlagSet, s *scenarioFlags) (t sim.Tape, err error) {
	t = sim.Tape{Drive: f.model, Viewers: s.Viewers, Memory: s.Buffer, Untwisted: f.untwisted}
	t.Jobs = f.given.Jobs
	if flags.Changed("switch") {
		t.Switch = f.given.Switch
	}
	if flags.Changed("drives") {
		t.Drives = f.given.Drives
	}
	if t.Movie, err = tapeMovie(s); err != nil {
		return t, err
	}
	seconds := float64(t.Movie.Size) / float64(t.Movie.Timeline.Rate())
	viewers := float64(cmp.Or(t.Viewers, max(t.Drives, 1)*cmp.Or(t.Jobs, maxTapeJobs)))
	switch {
	case seconds < minMovieTime.Seconds() || seconds > maxSimTime.Seconds():
		return t, fmt.Errorf("the movie must play for %v to %.0fh: change --movie-size, --bitrate or --trace", minMovieTime, maxSimTime.Hours())
	case seconds*viewers > maxTapeSeconds:
		return t, errors.New("that is too much play to simulate: give fewer --viewers or a smaller --movie-size")
	}
	return t, nil
}

func tapeMovie(s *scenarioFlags) (sim.Movie, error) {
	rate := cmp.Or(s.bitrate, 20*geometry.Mbps)
	switch err := s.loadTraces(); {
	case err != nil:
		return sim.Movie{}, err
	case len(s.traces) > 1:
		return sim.Movie{}, errors.New("--tape plays one trace: give --trace a single file")
	case len(s.traces) == 1:
		return s.traces[0].Movie(rate), nil
	}
	return sim.Movie{Size: cmp.Or(s.movieSize, rate.Bytes(defaultTapeMovie)), Timeline: layout.Constant(rate)}, nil
}
