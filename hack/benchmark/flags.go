package main

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"reelfs/layout/geometry"
)

const mib = 1 << 20

type settings struct {
	binary, profile, layout string
	device                  string
	erase                   bool
	size, movieSize, buffer size
	movies, disks, parity   int

	filesystems, scenarios []string
	rates                  []geometry.Rate
	viewers                []int
	choices                []choice
	readAheads             []size
	arrival, play          time.Duration
	tellRate, thorough     bool

	json, svg, redraw string
}

func parseFlags(args []string) (settings, error) {
	s := settings{size: 64 << 30, movieSize: 1 << 30, buffer: 2 << 30}
	f := flag.NewFlagSet("hack/bench", flag.ExitOnError)
	f.StringVar(&s.binary, "binary", "reelfs", "the reelfs `program`; hack/bench builds the checkout's")
	f.StringVar(&s.profile, "disk", "hdd-7200", "the `profile` to emulate, and to format reelfs with")
	f.Var(&s.size, "size", "the emulated disk's `size`")
	f.IntVar(&s.disks, "disks", 1, "make an array of this `many` emulated disks; needs -fs reelfs")
	f.IntVar(&s.parity, "parity", 0, "how `many` of them hold parity")
	f.StringVar(&s.device, "device", "", "run on this real block `device` instead, DESTROYING all that it holds")
	f.BoolVar(&s.erase, "erase", false, "confirm that -device may be erased")
	f.IntVar(&s.movies, "movies", 0, "how many movies to copy in (default: 15/16 of the disk)")
	f.Var(&s.movieSize, "movie-size", "each movie's `size`")
	f.Var(&s.buffer, "buffer", "the `size` to give reelfs as --buffer")
	f.StringVar(&s.layout, "layout", "", "the `layout` to format reelfs with (default: its own)")
	f.BoolVar(&s.tellRate, "tell-rate", false, "set user.reelfs.bitrate, so that reelfs need not observe the rate")
	f.DurationVar(&s.arrival, "arrival", 15*time.Second, "how long the viewers take to arrive")
	f.DurationVar(&s.play, "play", 30*time.Second, "how long they all play after that")
	f.BoolVar(&s.thorough, "thorough", false, "confirm the peers' counts on every choice too, and try every read-ahead at every rate")
	f.StringVar(&s.json, "json", "", "write every trial to this `file`")
	f.StringVar(&s.svg, "svg", "", "draw the counts in this `file`")
	f.StringVar(&s.redraw, "redraw", "", "measure nothing, and take the results from this -json `file`")
	filesystems := f.String("fs", "reelfs,ext4,xfs", "the `filesystems`")
	names := f.String("scenarios", "capacity", "a `list` of "+strings.Join(scenarioNames, ", ")+"; or all")
	rates := f.String("rates", "20M,4M", "the bit `rates`; scenarios other than capacity take the first")
	viewers := f.String("viewers", "", "play these `counts` to the end instead of searching (other scenarios: 56, overload 100)")
	choices := f.String("choices", "", "a `list` of first, last, mixed (default: all for capacity, else mixed)")
	readAheads := f.String("read-ahead", "", "the peers' read-ahead `sizes`, 0 for the device's own (default: 0 and the best of 1 to 16 MiB; 4MiB with -viewers)")
	_ = f.Parse(args) // It exits on an error.
	if *names == "all" {
		*names = strings.Join(scenarioNames, ",")
	}
	err := errors.Join(
		parseList(&s.filesystems, *filesystems, oneOf(reelfsName, "ext4", "xfs")),
		parseList(&s.scenarios, *names, oneOf(scenarioNames...)),
		parseList(&s.rates, *rates, geometry.ParseRate),
		parseList(&s.viewers, *viewers, parseCount),
		parseList(&s.choices, *choices, oneOf(first, last, mixed)),
		parseList(&s.readAheads, *readAheads, parseSize),
	)
	switch {
	case err != nil:
	case f.NArg() > 0:
		err = fmt.Errorf("%q is not a flag: -h lists them", f.Arg(0))
	case s.device != "" && !s.erase:
		err = fmt.Errorf("this destroys everything on %s: add -erase if you mean it", s.device)
	case len(s.filesystems) == 0 || len(s.scenarios) == 0 || len(s.rates) == 0:
		err = errors.New("-fs, -scenarios and -rates each need a value")
	case s.movieSize == 0 || s.movieSize%mib != 0 || s.movies < 0:
		err = errors.New("give a positive -movies, and a -movie-size in whole MiB")
	case s.arrival < 0 || s.play <= 0:
		err = errors.New("-arrival cannot be negative, and -play must be positive")
	default:
		err = s.checkArray()
	}
	return s, err
}

func parseList[T comparable](to *[]T, text string, parse func(string) (T, error)) error {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		value, err := parse(word)
		if err != nil {
			return err
		}
		*to = append(*to, value)
	}
	return nil
}

func oneOf[T ~string](known ...T) func(string) (T, error) {
	return func(word string) (T, error) {
		if !slices.Contains(known, T(word)) {
			return "", fmt.Errorf("%q is unknown: choose from %v", word, known)
		}
		return T(word), nil
	}
}

func parseCount(word string) (int, error) {
	n, err := strconv.Atoi(word)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is not a count of viewers: give 1 or more", word)
	}
	return n, nil
}

// size counts bytes.
type size int64

func parseSize(word string) (size, error) {
	n, err := humanize.ParseBytes(word)
	if err != nil || n > 1<<50 {
		return 0, fmt.Errorf("%q is not a size: write it like 4MiB", word)
	}
	return size(n), nil
}

func (s *size) String() string { return strings.Replace(humanize.IBytes(uint64(*s)), ".0 ", " ", 1) }

func (s *size) Set(word string) (err error) {
	*s, err = parseSize(word)
	return err
}
