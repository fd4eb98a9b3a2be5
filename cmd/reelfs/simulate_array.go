package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"reelfs/fs/array"
	"reelfs/layout"
	"reelfs/scheduler/sim"
)

// simBufferEach is the default buffer for one disk.
const simBufferEach = 2 << 30

func (f *scenarioFlags) arrayFlags(flags *pflag.FlagSet) {
	flags.IntVar(&f.Disks, "disks", 1, "spread the volume over `N` such disks")
	parityFlags(flags, &f.Parity, &f.Group)
	flags.IntVar(&f.Stride, "stride", 1, "put `N` chunks in a row into one zone, each on the next disk or group")
	durationFlag(flags, &f.FailAfter, "fail-after", time.Millisecond, "kill a disk this `TIME` after all have arrived, and rebuild it on another")
}

func checkArray(s sim.Scenario) error {
	switch per := s.PerGroup(); {
	case s.Disks < 1 || s.Disks > array.MaxDisks:
		return fmt.Errorf("--disks %d is not possible: give 1 to %d", s.Disks, array.MaxDisks)
	case s.Parity < 0 || s.Parity > 2:
		return fmt.Errorf("--parity %d is not possible: choose 0, 1 or 2", s.Parity)
	case s.Parity == 0 && s.Group != 0:
		return errors.New("--group needs --parity: without it the disks are simply striped")
	case per <= s.Parity || per > array.MaxGroup:
		return fmt.Errorf("--parity %d needs groups of %d to %d disks: change --disks or --group", s.Parity, s.Parity+1, array.MaxGroup)
	case s.Disks%per != 0:
		return fmt.Errorf("%d disks do not make groups of %d: change --disks or --group", s.Disks, per)
	case s.Stride < 1 || s.Stride > s.Disks/per:
		return fmt.Errorf("--stride %d is not possible: give 1 to %d, the number of groups or of disks without parity", s.Stride, s.Disks/per)
	case s.Baseline != "" && s.Disks > 1:
		return fmt.Errorf("the baseline %s is for one disk: leave out --disks", s.Baseline)
	case s.FailAfter > 0 && s.Parity == 0:
		return errors.New("a volume without parity does not survive a failure: give --parity with --fail-after")
	case s.FailAfter >= s.Play:
		return fmt.Errorf("--fail-after %v is not within the run: give a longer --duration", s.FailAfter)
	}
	return nil
}

// fitArray extends what was chosen for one disk to all of them.
func (f *scenarioFlags) fitArray(s *sim.Scenario) error {
	if err := checkArray(*s); err != nil {
		return err
	}
	if groups := s.Disks / s.PerGroup(); int(s.Disk.ReadingTime()/layout.DefaultParams(s.Disk).Slice) > maxSlices/groups {
		return fmt.Errorf("%d disks of %s are too much to simulate: give a smaller --size", s.Disks, size(int64(s.Disk.End())))
	}
	f.fill *= float64(s.DataDisks())
	// A visit to a group reads all its data disks, so it brings that many times the bytes.
	if !f.given("buffer") {
		s.Buffer = min(simBufferEach*int64(s.DataDisks()*s.Width()), maxSimBuffer)
	}
	return nil
}

// simulatedArray is the part of a simulation that one disk lacks.
type simulatedArray struct {
	Disks  int `json:"disks"`
	Group  int `json:"group"`
	Parity int `json:"parity"`
	Stride int `json:"stride"`
	// RebuildS is zero if the rebuild had not ended.
	FailAfterS float64 `json:"fail_after_s,omitempty"`
	RebuildS   float64 `json:"rebuild_s,omitempty"`
}

func newSimulatedArray(s sim.Scenario, r sim.Report) *simulatedArray {
	if s.Disks <= 1 {
		return nil
	}
	return &simulatedArray{s.Disks, s.PerGroup(), s.Parity, s.Stride, s.FailAfter.Seconds(), r.Rebuild.Seconds()}
}

func (a *simulatedArray) String() string {
	text := count(a.Disks, "disk") + " without parity"
	if a.Parity > 0 {
		text = fmt.Sprintf("%s of %d data + %d parity", count(a.Disks/a.Group, "group"), a.Group-a.Parity, a.Parity)
	}
	text += fmt.Sprintf(", stride %d", a.Stride)
	switch {
	case a.RebuildS > 0:
		text += fmt.Sprintf("; a disk died after %g s, and its rebuild took %.0f s", a.FailAfterS, a.RebuildS)
	case a.FailAfterS > 0:
		text += fmt.Sprintf("; a disk died after %g s, and was not yet rebuilt at the end", a.FailAfterS)
	}
	return text
}
