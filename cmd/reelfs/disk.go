package main

import (
	"io"
	"strings"

	"github.com/spf13/pflag"

	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// diskChoice is the --disk flag. Its file is read after the flags are parsed,
// since pflag would repeat the path in front of an error that names it.
type diskChoice struct {
	names []string
	// load sets one of these, if the flag was given.
	auto     bool
	profiles []geometry.Profile
}

func (d *diskChoice) flag(flags *pflag.FlagSet) {
	d.flagWithUsage(flags, "the disk's `PROFILE`: auto to measure it, a built-in name or a JSON file; once, or once for each disk (default: assume hdd-7200)")
}

func (d *diskChoice) flagWithUsage(flags *pflag.FlagSet, usage string) {
	flags.Func("disk", usage, func(text string) error {
		d.names = append(d.names, text)
		return nil
	})
}

func (d *diskChoice) load() error {
	if d.auto = len(d.names) == 1 && strings.EqualFold(strings.TrimSpace(d.names[0]), "auto"); d.auto {
		return nil
	}
	d.profiles = nil
	for _, name := range d.names {
		p, err := geometry.LoadProfile(name)
		if err != nil {
			return usageError{err}
		}
		d.profiles = append(d.profiles, p)
	}
	return nil
}

// profile returns the last one given, or nil.
func (d *diskChoice) profile() *geometry.Profile {
	if len(d.profiles) == 0 {
		return nil
	}
	return &d.profiles[len(d.profiles)-1]
}

// measure returns volume.FormatOptions.Measure.
func (d *diskChoice) measure(stderr io.Writer) func(*device.File, int64) (geometry.Profile, error) {
	if !d.auto {
		return nil
	}
	return func(target *device.File, size int64) (geometry.Profile, error) { return probe(target, size, stderr) }
}
