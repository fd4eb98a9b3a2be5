package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"syscall"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/stripe"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
	"reelfs/scheduler/parity"
)

// Array makes a volume of several disks that are all alike. The zero value is one disk.
type Array struct {
	// Group is the number of disks in a parity group, or zero for all.
	Disks, Group, Parity int
	// Stride is stripe.Array's, or zero for 1.
	Stride int
}

// PerGroup returns the number of disks in a group.
func (a Array) PerGroup() int {
	if a.Parity == 0 {
		return 1
	}
	return cmp.Or(a.Group, a.Disks)
}

// Width returns the number of data disks in a group.
func (a Array) Width() int { return a.PerGroup() - a.Parity }

// DataDisks returns the number of disks that do not hold parity.
func (a Array) DataDisks() int { return max(a.Disks, 1) / a.PerGroup() * a.Width() }

// mortal is a modelled disk that can die.
type mortal struct {
	*device.Model
	clock device.Clock
	dead  bool
}

func (m *mortal) Submit(op *device.Op, done func(error)) {
	if m.dead {
		m.clock.After(0, func() { done(syscall.EIO) })
		return
	}
	m.Model.Submit(op, func(err error) {
		if m.dead {
			err = syscall.EIO
		}
		done(err)
	})
}

func (w *world) newDisk() *mortal {
	rotations := rand.New(rand.NewPCG(w.Seed, uint64(2+len(w.disks))))
	if w.WorstRotation {
		rotations = nil
	}
	w.disks = append(w.disks, &mortal{Model: device.NewModel(w.Disk, w.clock, rotations), clock: w.clock})
	return w.disks[len(w.disks)-1]
}

// assemble makes the disks and their space, as a mount does.
func (w *world) assemble() (disks []scheduler.Disk, err error) {
	per := w.PerGroup()
	width := int64(w.Width())
	if width < 1 || max(w.Disks, 1)%per != 0 {
		return nil, fmt.Errorf("%d disks do not make groups of %d with %d of parity", w.Disks, per, w.Parity)
	}
	chunk := geometry.Offset(w.Params.Chunk(width))
	w.Params.Block = int64(chunk)
	w.Params = w.Params.Widen(width, int64(w.Disk.End()), int64(w.Disk.End()))
	wide := w.Disk.Widen(width).Scale(int64(w.Disk.End()) * width)
	var spaces []*layout.Space
	for id := range max(w.Disks, 1) / per {
		members := make([]parity.Member, per)
		for i := range members {
			members[i].Device = w.newDisk()
		}
		group, err := parity.New(w.clock, members, w.Parity, nil)
		if err != nil {
			return nil, err
		}
		w.groups, disks = append(w.groups, group), append(disks, scheduler.Disk{Device: group, Geometry: wide})
		spaces = append(spaces, layout.NewSpace(layout.DiskID(id), wide, w.Params, 0, w.Disk.End()/chunk*chunk*geometry.Offset(width)))
	}
	w.model, w.space = w.disks[0].Model, stripe.New(spaces...)
	w.space.Stride = max(w.Stride, 1)
	return disks, nil
}

// swapTime is how long a dead disk stays in its group before a new one takes its place.
const swapTime = 10 * time.Second

// lose kills a disk, and then rebuilds the used space of its group on another.
func (w *world) lose(disk int) {
	w.disks[disk].dead = true
	group, seat := disk/w.PerGroup(), disk%w.PerGroup()
	w.clock.After(swapTime, func() {
		w.groups[group].Set(seat, parity.Member{Device: w.newDisk(), State: parity.Rebuilding})
		var runs []layout.Run
		for _, m := range w.maps {
			for _, e := range m {
				if e.Length = layout.RoundUp(e.Length, w.Params.Block); int(e.Disk) == group {
					runs = append(runs, e.Run)
				}
			}
		}
		began := w.clock.Now()
		var next func(error)
		next = func(error) {
			if len(runs) == 0 {
				w.groups[group].Activate(seat)
				w.rebuiltIn = w.clock.Now() - began
				return
			}
			piece := runs[0]
			piece.Length = min(piece.Length, max(w.sched.WriteLimit()/3/w.Params.Block, 1)*w.Params.Block)
			if runs[0].Physical, runs[0].Length = piece.End(), runs[0].Length-piece.Length; runs[0].Length == 0 {
				runs = runs[1:]
			}
			w.sched.Submit(device.Read, scheduler.Upkeep, []scheduler.Transfer{{Run: piece, Repair: true}}, next)
		}
		next(nil)
	})
}
