package main

import (
	"context"
	"errors"
	"fmt"
)

// degraded plays the same audiences on a whole array, and again without its
// first disk, which holds data and the journal. The disk stays lost.
func (b *bench) degraded(ctx context.Context) error {
	if b.parity == 0 {
		return nil // Only -scenarios all gets here.
	}
	play := func(name string) error {
		return b.tryEach(ctx, plan{scenario: name, rate: b.rates[0]}, busyCrowd*b.dataDisks(), []choice{mixed})
	}
	if err := play("whole"); err != nil {
		return err
	}
	// Each trial mounts afresh, from the devices that are left.
	lost, before := b.rig.disks[0], b.rig.disks[0].Stats().Requests
	b.rig.devices = b.rig.devices[1:]
	if err := play("degraded"); err != nil {
		return err
	}
	if n := lost.Stats().Requests - before; n > 0 {
		return fmt.Errorf("the lost disk served %d requests, so the figures are void", n)
	}
	return nil
}

// dataDisks returns the number of disks that do not hold parity.
func (s *settings) dataDisks() int { return s.disks - s.parity }

func (s *settings) checkArray() error {
	switch {
	case s.disks < 1 || s.parity < 0 || s.parity >= s.disks:
		return errors.New("give a positive -disks, and a -parity below that")
	case s.disks > 1 && s.device != "":
		return errors.New("an array is made of emulated disks: leave out -device or -disks")
	case s.disks > 1 && (len(s.filesystems) != 1 || s.filesystems[0] != reelfsName):
		return errors.New("only reelfs runs on several disks: add -fs reelfs")
	case s.parity == 0 && len(s.scenarios) == 1 && s.scenarios[0] == "degraded":
		return errors.New("the degraded scenario needs an array: add -disks 3 -parity 1")
	}
	return nil
}
