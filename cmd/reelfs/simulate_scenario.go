package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/sim"
)

// The limits keep a simulation within a desktop's memory and patience.
const (
	minSimSize, maxSimSize = 16 << 20, 100 << 40
	maxSimBuffer           = 1 << 40
	minMovieSize           = 1 << 20
	maxMovies              = 100_000
	maxViewers             = 20_000
	maxSimTime             = 24 * time.Hour
	minRound               = 100 * time.Millisecond
	// A shorter movie is read whole at its start, again and again.
	minMovieTime = 10 * time.Second
	// maxSlices bounds the extents of the library, which are all in memory.
	maxSlices = 5_000_000
)

const (
	// defaultSimSize stands in for a larger disk: it fills in a moment, and has
	// the same zones and seeks.
	defaultSimSize = 64 << 30
	// A small disk holds at least defaultMovies, at a rate of which it could
	// feed at least defaultViewers.
	defaultMovies, defaultViewers = 32, 16
)

// scenarioFlags are the flags that describe a simulation. Zero leaves a size,
// a rate or a count to be derived from the disk.
type scenarioFlags struct {
	sim.Scenario
	disk            diskChoice
	size, movieSize int64
	fill            float64
	bitrate         geometry.Rate
	tracePaths      []string
	traces          []sim.Trace
	given           func(flag string) bool
}

func newScenarioFlags(flags *pflag.FlagSet) *scenarioFlags {
	f := &scenarioFlags{fill: 0.94, given: flags.Changed, Scenario: sim.Scenario{
		Setup:  sim.Setup{Policy: layout.TrackPair, Buffer: simBufferEach},
		Choice: sim.Mixed, Arrival: 15 * time.Second, Play: time.Minute,
	}}
	f.disk.flagWithUsage(flags, "the disk's `PROFILE`: a built-in name or a JSON file (default hdd-7200)")
	f.layoutOrBaselineFlag(flags)
	f.traceFlags(flags)
	f.arrayFlags(flags)
	sizeFlag(flags, &f.size, "size", "the disk's `SIZE` (default: the profile's own, at most 64G, or 512G with traces)")
	sizeFlag(flags, &f.movieSize, "movie-size", "each movie's `SIZE` (default 1G, less on a small disk)")
	flags.Func("fill", "the `PERCENT` of the disk that movies fill (default 94)", func(text string) error {
		percent, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(text), "%"), 64)
		if f.fill = percent / 100; err == nil && percent >= 1 && percent <= 99 {
			return nil
		}
		return errors.New("give a percentage from 1 to 99")
	})
	flags.Func("bitrate", "each movie's mean `RATE` (default 20M, or 1.5M on a slow disk)", func(text string) (err error) {
		f.bitrate, err = geometry.ParseRate(text)
		return err
	})
	flags.Func("viewers", "play with `N` viewers (default: the most that hold)", func(text string) (err error) {
		if f.Viewers, err = strconv.Atoi(text); err != nil || f.Viewers < 1 || f.Viewers > maxViewers {
			return fmt.Errorf("give a number from 1 to %s", humanize.Comma(maxViewers))
		}
		return nil
	})
	flags.Func("choice", "`WHICH` movies are watched: mixed (default), or the tenth copied in first or last", func(text string) error {
		if f.Choice = sim.Choice(text); !slices.Contains([]sim.Choice{sim.Mixed, sim.First, sim.Last}, f.Choice) {
			return errors.New("choose mixed, first or last")
		}
		return nil
	})
	bufferFlag(flags, &f.Buffer, "2G for each data disk, times the data disks in a group")
	admissionFlag(flags, &f.Strict)
	durationFlag(flags, &f.Arrival, "arrival", 0, "the `TIME` over which the viewers arrive (default 15s)")
	durationFlag(flags, &f.Play, "duration", time.Second, "the `TIME` for which all then play on (default 1m)")
	flags.BoolVar(&f.WorstRotation, "worst-rotation", false, "make every seek wait a whole revolution")
	flags.Uint64Var(&f.Seed, "seed", 1, "the `NUMBER` from which choices and rotational delays are drawn")
	return f
}

func durationFlag(flags *pflag.FlagSet, d *time.Duration, name string, least time.Duration, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		if *d, err = time.ParseDuration(text); err != nil || *d < least || *d > maxSimTime {
			return fmt.Errorf("give a time from %v to %.0fh, like 90s or 10m", least, maxSimTime.Hours())
		}
		return nil
	})
}

// scenario fills in the disk and the library. Its errors are the user's.
func (f *scenarioFlags) scenario() (s sim.Scenario, err error) {
	s = f.Scenario
	if s.Buffer > maxSimBuffer {
		return s, fmt.Errorf("--buffer %s is too large: give at most %s", size(s.Buffer), size(maxSimBuffer))
	}
	if s.Skew != 0 && s.Choice != sim.Mixed {
		return s, fmt.Errorf("--zipf and --choice %s both say which movies are watched: leave one out", s.Choice)
	}
	if err := f.disk.load(); err != nil {
		return s, err
	}
	if f.disk.auto {
		return s, errors.New(`--disk auto has no disk to measure here: give the file that "reelfs probe" writes`)
	}
	if err := f.loadTraces(); err != nil {
		return s, err
	}
	profile := *cmp.Or(f.disk.profile(), new(geometry.Default()))
	rate, err := f.movieRate(profile.Scale(defaultSimSize))
	if err != nil {
		return s, err
	}
	if s.Disk, err = f.scaledDisk(profile, rate); err != nil {
		return s, err
	}
	if err := f.fitArray(&s); err != nil {
		return s, err
	}
	if len(f.traces) > 0 {
		s.Movies, err = f.tracedLibrary(s.Disk, rate)
	} else {
		s.Movies, err = f.library(s.Disk, rate)
	}
	return s, err
}

func (f *scenarioFlags) movieRate(disk *geometry.Disk) (geometry.Rate, error) {
	rate := cmp.Or(f.bitrate, 20*geometry.Mbps)
	if f.bitrate == 0 && disk.MeanRate() < defaultViewers*rate {
		rate = 1.5 * geometry.Mbps // MPEG-1, as in the papers
	}
	switch _, fastest := disk.RateRange(); {
	case rate > fastest:
		return 0, fmt.Errorf("the disk reads %.1f Mbit/s at best, too little for one viewer: give a lower --bitrate", fastest/geometry.Mbps)
	case fastest/rate > maxViewers:
		return 0, fmt.Errorf("the disk could feed over %s, too many to simulate: give a higher --bitrate", count(maxViewers, "viewer"))
	}
	return rate, nil
}

func (f *scenarioFlags) scaledDisk(profile geometry.Profile, rate geometry.Rate) (*geometry.Disk, error) {
	length := cmp.Or(f.size, f.defaultSize(profile, rate))
	if length < minSimSize || length > maxSimSize {
		return nil, fmt.Errorf("--size %s is not possible: give %s to %s", size(length), size(minSimSize), size(maxSimSize))
	}
	disk := profile.Scale(length)
	if disk.ReadingTime()/layout.DefaultParams(disk).Slice > maxSlices {
		return nil, fmt.Errorf("%s of this disk is too much to simulate: give a smaller --size", size(length))
	}
	// A mount's round is a second at least.
	if f.comparesWithPaper() && float64(length)/float64(rate)/cmp.Or(f.Round, time.Second).Seconds() > maxSlices {
		return nil, fmt.Errorf("%s holds too many rounds to simulate: give a smaller --size or a longer --round", size(length))
	}
	return disk, nil
}

func (f *scenarioFlags) library(disk *geometry.Disk, rate geometry.Rate) ([]sim.Movie, error) {
	room := int64(f.fill * float64(disk.End()))
	movieSize := cmp.Or(f.movieSize, max(min(1<<30, int64(disk.End())/defaultMovies), minMovieSize))
	switch {
	case movieSize < minMovieSize:
		return nil, fmt.Errorf("--movie-size %s is too small: give at least %s", size(movieSize), size(minMovieSize))
	case movieSize > room:
		return nil, fmt.Errorf("no movie of %s fits into %s: give a smaller --movie-size, or a larger --size or --fill", size(movieSize), size(room))
	case room/movieSize > maxMovies:
		return nil, fmt.Errorf("over %s are too many: give a larger --movie-size", count(maxMovies, "movie"))
	case rate.Time(movieSize) < minMovieTime:
		return nil, fmt.Errorf("a movie of %s would play for under %v: give a larger --movie-size or a lower --bitrate", size(movieSize), minMovieTime)
	}
	return sim.Library(disk, f.fill, movieSize, rate), nil
}
