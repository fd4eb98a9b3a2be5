package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/pflag"

	"reelfs/layout/plan"
)

func loadPlan(path string) (*plan.Plan, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, plan.MaxFileBytes+1))
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	return plan.Parse(data)
}

func holdsPlan(path string) bool {
	_, err := loadPlan(path)
	return err == nil
}

// planFlag returns the plan that --plan names, or nil without that flag. It
// refuses the flags whose place the plan takes.
func planFlag(flags *pflag.FlagSet, path string, replaces ...string) (*plan.Plan, error) {
	if !flags.Changed("plan") {
		return nil, nil
	}
	for _, name := range replaces {
		if flags.Changed(name) {
			return nil, usageError{fmt.Errorf("--%s would change what was planned: leave out either it or --plan", name)}
		}
	}
	p, err := loadPlan(path)
	if err != nil {
		return nil, usageError{fmt.Errorf(`plan %.200q: %w: give a file that "reelfs plan -o" wrote`, path, err)}
	}
	return p, nil
}

func writePlan(p *plan.Plan, path string) error {
	text, err := json.MarshalIndent(p, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(path, append(text, '\n'), 0o666); err != nil {
		return fmt.Errorf("cannot write %q: %w: give -o another place", path, errors.Unwrap(err))
	}
	return nil
}
