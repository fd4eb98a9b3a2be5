// Package array knows which disks make a volume, and which of them can be
// trusted. A lone disk is an array of one, whose superblock says all there is
// to say, so it has no label.
package array

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
	"reelfs/scheduler/parity"
)

// MinSize is the least of a disk that a volume can use.
const MinSize = 16 << 20

// Disk is the part of device.File that a volume uses.
type Disk interface {
	device.Device
	Size() int64
	Direct() bool
	IsBlock() bool
	Warnings() []string
	Close() error
}

// Candidate is a disk that the user named. Disk is nil if it could not be
// opened, and Err says why.
type Candidate struct {
	Path string
	Disk Disk
	Err  error
}

// Options say how to run an array.
type Options struct {
	Log logrus.FieldLogger
	// Patience is how long a disk may take before it counts as hung.
	Patience time.Duration
	// OnFailure is told of a failure that parity does not cover.
	OnFailure func(error)
}

// Group is a parity group, or a disk without parity.
type Group struct {
	*parity.Group
	Shape
}

// Array is a volume's disks. It is safe for concurrent use.
type Array struct {
	opts   Options
	volume ID
	// Groups does not change while the volume is in use.
	Groups []Group

	// publishing is held while labels are written. It is taken before mu.
	publishing sync.Mutex

	mu      sync.Mutex
	roster  roster
	members []*member // by seat
	// changes counts what the labels must record, and published what they do.
	changes, published int
}

type member struct {
	disk  Disk // nil if it is missing or was not trusted
	guard *device.Guard
	// absence is "missing" or "stale" for a disk that was never used.
	absence string
}

// Volume returns the volume's UUID.
func (a *Array) Volume() ID { return a.volume }

// Width returns the number of data disks in a group.
func (a *Array) Width() int64 { return int64(a.roster.PerGroup - a.roster.Parity) }

// PerGroup returns the number of disks in a group.
func (a *Array) PerGroup() int { return a.roster.PerGroup }

// Geometry returns a group as one disk, which is Width times as large and as fast as its members.
func (a *Array) Geometry(group int) *geometry.Disk {
	g := a.Groups[group]
	return g.Profile.Widen(a.Width()).Scale(g.Size * a.Width())
}

// watch puts a disk under guard. Its failure drops it, if it has taken a seat by then.
func (a *Array) watch(d Disk) *member {
	m := &member{disk: d}
	m.guard = device.NewGuard(d, a.opts.Patience, func(err error) { a.failed(m, err) })
	return m
}

func (a *Array) failed(m *member, cause error) {
	a.mu.Lock()
	seat, path := -1, ""
	for i, other := range a.members {
		if other == m && i/a.roster.PerGroup < len(a.Groups) {
			seat, path = i, a.roster.Seats[i].Path
		}
	}
	a.mu.Unlock()
	if seat >= 0 && !a.Groups[seat/a.roster.PerGroup].Drop(seat%a.roster.PerGroup, cause) {
		a.opts.OnFailure(fmt.Errorf("the disk %q has failed: %w", path, cause))
	}
}

// form makes the groups of the seats that have none yet.
func (a *Array) form(shapes []Shape) error {
	per := a.roster.PerGroup
	for _, shape := range shapes {
		first := len(a.Groups) * per
		members := make([]parity.Member, per)
		for i := range members {
			if members[i].State = a.roster.Seats[first+i].State; members[i].State != parity.Lost {
				members[i].Device = a.members[first+i].guard
			}
		}
		g, err := parity.New(device.WallClock(), members, a.roster.Parity, func(i int, cause error) {
			if errors.Is(cause, errRetired) {
				return
			}
			a.mu.Lock()
			defer a.mu.Unlock()
			a.opts.Log.Errorf("the disk %q has failed and was dropped (%v): the volume goes on without it; use reelfs replace soon",
				a.roster.Seats[first+i].Path, cause)
		})
		if err != nil {
			return err
		}
		a.mu.Lock()
		a.Groups = append(a.Groups, Group{g, shape})
		a.mu.Unlock()
	}
	return nil
}

func (a *Array) state(seat int) parity.State {
	return a.Groups[seat/a.roster.PerGroup].State(seat % a.roster.PerGroup)
}

// Member describes a disk.
type Member struct {
	Path string
	// State is "ok", "failing" after any error, "failed", "missing", "stale" or "rebuilding".
	State         string
	Group         int
	Parity        bool
	Errors        int64
	Direct, Block bool
}

// Members describes the disks, in the order of their numbers.
func (a *Array) Members() []Member {
	a.mu.Lock()
	defer a.mu.Unlock()
	all := make([]Member, len(a.members))
	for i, m := range a.members {
		per := a.roster.PerGroup
		all[i] = Member{Path: a.roster.Seats[i].Path, State: m.absence, Group: i / per, Parity: i%per >= int(a.Width())}
		if m.disk == nil {
			continue
		}
		health := m.guard.Health()
		all[i].Errors, all[i].Direct, all[i].Block = health.Errors, m.disk.Direct(), m.disk.IsBlock()
		switch state := a.state(i); {
		case state == parity.Lost || health.Failure != nil:
			all[i].State = "failed"
		case state == parity.Rebuilding:
			all[i].State = "rebuilding"
		case health.Errors > 0:
			all[i].State = "failing"
		default:
			all[i].State = "ok"
		}
	}
	return all
}

// Hung returns the failure of a disk that has stopped answering and that the volume cannot do without.
func (a *Array) Hung() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for i, m := range a.members {
		if m.disk != nil && a.state(i) == parity.Active && m.guard.Health().Hung {
			return m.guard.Health().Failure
		}
	}
	return nil
}

// Close releases the disks.
func (a *Array) Close() error {
	var err error
	for _, m := range a.members {
		err = errors.Join(err, m.close())
	}
	return err
}

// close leaves a disk that may not answer to the end of the process, as closing would wait for it.
func (m *member) close() error {
	if m == nil || m.disk == nil || m.guard.Health().Hung || !m.guard.Settle() {
		return nil
	}
	return m.disk.Close()
}
