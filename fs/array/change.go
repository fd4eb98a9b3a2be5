package array

import (
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"reelfs/scheduler/parity"
)

// NewID returns an ID that nothing else has.
func NewID() (id ID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

// Groups returns how many disks make a group. Zero for perGroup asks for one
// group of all the disks, or without parity for plain striping.
func Groups(disks, perGroup, parity int) (int, error) {
	if perGroup == 0 {
		perGroup = max(disks*min(parity, 1), 1)
	}
	return perGroup, checkGroups(disks, perGroup, parity)
}

// New returns an array of blank disks, with a shape for each group. It writes
// nothing before Renew, and the disks stay the caller's.
func New(volume ID, disks []Candidate, shapes []Shape, parity int, o Options) (*Array, error) {
	a := &Array{opts: o, volume: volume, roster: roster{Parity: parity, PerGroup: len(disks) / len(shapes)}}
	return a, a.add(disks, shapes)
}

func (a *Array) add(disks []Candidate, shapes []Shape) error {
	a.mu.Lock()
	for _, d := range disks {
		a.roster.Seats = append(a.roster.Seats, seat{ID: NewID(), Path: d.Path})
		a.members = append(a.members, a.watch(d.Disk))
	}
	a.mu.Unlock()
	return a.form(shapes)
}

// Grow adds groups of blank disks to an array that is not in use, and takes them over.
func (a *Array) Grow(disks []Candidate, shapes []Shape) error {
	r, first := &a.roster, len(a.members)
	if err := checkGroups(first+len(disks), r.PerGroup, r.Parity); err != nil {
		return err
	}
	if err := a.add(disks, shapes); err != nil {
		return err
	}
	// The new disks are labelled before any old one names them.
	next := *r
	next.Epoch++
	for i, m := range a.members[first:] {
		l := label{Volume: a.volume, Self: r.Seats[first+i].ID, Shape: shapes[i/r.PerGroup], Roster: next}
		if err := writeLabel(m.guard, l); err != nil {
			return fmt.Errorf("cannot write the label of %q: %w", disks[i].Path, err)
		}
	}
	return a.Renew()
}

// Find returns the seat of the disk with this path or number, and the size that its successor needs.
func (a *Array) Find(name string) (seatNumber int, size int64, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	r := a.roster
	if r.Parity == 0 {
		return 0, 0, errors.New("the volume has no parity to rebuild a disk from: copy the movies to a new volume")
	}
	named := func(s seat) bool { return s.Path == name }
	i := slices.IndexFunc(r.Seats, named)
	// A disk that is lost may have left its name to another.
	if lost := slices.IndexFunc(r.Seats, func(s seat) bool { return named(s) && a.state(r.seatOf(s.ID)) == parity.Lost }); lost >= 0 {
		i = lost
	}
	if n, err := strconv.Atoi(filepath.Base(name)); i < 0 && err == nil && n >= 0 && n < len(r.Seats) {
		i = n
	}
	if i < 0 {
		return 0, 0, fmt.Errorf("%q is not one of the volume's disks: give the path or the number that reelfs status shows", name)
	}
	return i, a.Groups[i/r.PerGroup].Size, nil
}

var errRetired = errors.New("it is being replaced")

// Retire stops using the disk in a seat and lets go of it, so that it can be
// its own successor. It fails if the volume cannot do without it.
func (a *Array) Retire(seat int) error {
	per := a.roster.PerGroup
	if !a.Groups[seat/per].Drop(seat%per, errRetired) {
		return errors.New("the volume cannot do without that disk while another of its group is lost: replace the lost one first")
	}
	if err := a.Publish(); err != nil {
		return err
	}
	a.mu.Lock()
	old := a.members[seat]
	a.members[seat] = &member{absence: "missing"}
	a.mu.Unlock()
	_ = old.close() // what it holds no longer matters
	return nil
}

// Succeed seats a disk in the place of one that was retired, and takes it over.
// From now on it gets every write, and any rebuild starts from the beginning.
func (a *Array) Succeed(seatNumber int, d Candidate) error {
	per, m := a.roster.PerGroup, a.watch(d.Disk)
	a.publishing.Lock()
	a.mu.Lock()
	a.members[seatNumber], a.roster.Seats[seatNumber], a.roster.Rebuilt = m, seat{ID: NewID(), Path: d.Path}, Mark{}
	a.Groups[seatNumber/per].Set(seatNumber%per, parity.Member{Device: m.guard, State: parity.Rebuilding})
	a.mu.Unlock()
	a.publishing.Unlock()
	return a.Renew()
}
