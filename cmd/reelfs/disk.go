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
	// name is nil without the flag.
	name *string
	// load sets one of these, if the flag was given.
	auto    bool
	profile *geometry.Profile
}

func (d *diskChoice) flag(flags *pflag.FlagSet) {
	d.flagWithUsage(flags, "the disk's `PROFILE`: auto to measure it, a built-in name or a JSON file (default: assume hdd-7200)")
}

func (d *diskChoice) flagWithUsage(flags *pflag.FlagSet, usage string) {
	flags.Func("disk", usage, func(text string) error {
		d.name = &text
		return nil
	})
}

func (d *diskChoice) load() error {
	if d.name == nil {
		return nil
	}
	if d.auto = strings.EqualFold(strings.TrimSpace(*d.name), "auto"); d.auto {
		return nil
	}
	p, err := geometry.LoadProfile(*d.name)
	if err != nil {
		return usageError{err}
	}
	d.profile = &p
	return nil
}

// measure returns volume.FormatOptions.Measure.
func (d *diskChoice) measure(stderr io.Writer) func(*device.File, int64) (geometry.Profile, error) {
	if !d.auto {
		return nil
	}
	return func(target *device.File, size int64) (geometry.Profile, error) { return probe(target, size, stderr) }
}
