package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"reelfs/fs/volume"
	"reelfs/layout"
)

// Values are checked as the flags are parsed, so a bad one is a usage error,
// and comes before any work.

func sizeFlag(flags *pflag.FlagSet, size *int64, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		*size, err = parseSize(text)
		return err
	})
}

func layoutNames() (names []string) {
	for _, p := range layout.Policies() {
		names = append(names, p.String())
	}
	return names
}

func layoutFlag(flags *pflag.FlagSet, policy *layout.Policy, usage string) {
	flags.Func("layout", usage+"; `NAME` is one of "+strings.Join(layoutNames(), ", "), func(text string) (err error) {
		*policy, err = layout.ParsePolicy(text)
		return err
	})
}

func bufferFlag(flags *pflag.FlagSet, buffer *int64, fallback string) {
	usage := "the most memory for reading ahead and writing, as a `SIZE` (default " + fallback + ")"
	flags.Func("buffer", usage, func(text string) (err error) {
		if *buffer, err = parseSize(text); err == nil && *buffer < volume.MinBuffer {
			return fmt.Errorf("too small: give at least %s", size(volume.MinBuffer))
		}
		return err
	})
}

func admissionFlag(flags *pflag.FlagSet, strict *bool) {
	flags.Func("admission", "`MODE` for a viewer whom the disk has no time for: "+
		"best-effort (default) serves it from what is left, strict refuses it", func(text string) (err error) {
		*strict, err = parseAdmission(text)
		return err
	})
}

// parseHotBand reads a percentage, and returns it as a share.
func parseHotBand(text string) (float64, error) {
	percent, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(text), "%"), 64)
	if err == nil && percent >= 0 && percent <= 50 {
		return percent / 100, nil
	}
	return 0, errors.New("give a percentage from 0 to 50")
}

func parseAdmission(text string) (strict bool, err error) {
	if text != "strict" && text != "best-effort" {
		return false, errors.New("choose best-effort or strict")
	}
	return text == "strict", nil
}
