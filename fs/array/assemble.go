package array

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"reelfs/fs/store"
	"reelfs/scheduler/parity"
)

// applicant is a candidate, and what it says of itself.
type applicant struct {
	Candidate
	*member
	label    label
	labelErr error
}

// Assemble makes an array of the disks that the user named, in any order. It
// writes nothing. It takes the disks over, and closes them if it fails.
func Assemble(candidates []Candidate, o Options) (_ *Array, err error) {
	a := &Array{opts: o}
	all := make([]*applicant, len(candidates))
	var reading sync.WaitGroup
	for i, c := range candidates {
		all[i] = &applicant{Candidate: c, labelErr: c.Err}
		if c.Disk != nil {
			all[i].member = a.watch(c.Disk)
			reading.Go(func() { all[i].label, _, all[i].labelErr = readLabel(all[i].guard, c.Disk.Size()) })
		}
	}
	reading.Wait()
	findSecondLabels(all)
	defer func() {
		for _, p := range all {
			if err != nil || !slices.Contains(a.members, p.member) {
				_ = p.close() // nothing was written to it
			}
		}
	}()
	if !slices.ContainsFunc(all, func(p *applicant) bool { return p.labelErr == nil }) {
		return a, a.seatLone(all)
	}
	latest, err := latestLabel(all)
	if err != nil {
		return nil, err
	}
	a.volume, a.roster = latest.Volume, latest.Roster
	shapes, err := a.seat(all)
	if err != nil {
		return nil, err
	}
	return a, a.form(shapes)
}

// findSecondLabels helps disks that have lost their first label and are larger
// than their group uses: the other disks know where the second lies.
func findSecondLabels(all []*applicant) {
	for _, p := range all {
		for _, other := range all {
			size := other.label.Shape.Size
			if !errors.Is(p.labelErr, errNoLabel) || other.labelErr != nil || size >= p.Disk.Size() {
				continue
			}
			if l, _, err := readLabel(p.guard, size); err == nil && l.Volume == other.label.Volume {
				p.label, p.labelErr = l, nil
			}
		}
	}
}

// seatLone makes the array of a disk that has no label.
func (a *Array) seatLone(all []*applicant) error {
	for _, p := range all {
		if p.Err != nil {
			return p.Err
		}
	}
	p := all[0]
	sb, err := store.ReadSuperblock(Bare(p.guard), p.Disk.Size())
	switch {
	case err != nil:
		return fmt.Errorf("%q: %w", p.Path, err)
	case sb.Array:
		return fmt.Errorf("%q is a disk of an array, but has lost its label: mount the array's other disks without it", p.Path)
	case len(all) > 1:
		return fmt.Errorf("%q is a volume by itself, of which %q is no part: mount it alone", p.Path, all[1].Path)
	}
	a.mu.Lock()
	a.volume, a.members = sb.UUID, []*member{p.member}
	a.roster = roster{PerGroup: 1, Seats: []seat{{ID: sb.UUID, Path: p.Path}}}
	a.mu.Unlock()
	return a.form([]Shape{{Size: sb.Size, Profile: sb.Profile, Assumed: sb.Assumed, Slice: sb.Slice}})
}

// latestLabel returns the newest label, once it is sure that all are of one history.
func latestLabel(all []*applicant) (label, error) {
	labelled := slices.DeleteFunc(slices.Clone(all), func(p *applicant) bool { return p.labelErr != nil })
	votes := map[ID]int{}
	for _, p := range labelled {
		votes[p.label.Volume]++
	}
	latest := labelled[0]
	for _, p := range labelled {
		l, best := p.label, latest.label
		if votes[l.Volume] > votes[best.Volume] || l.Volume == best.Volume && l.Roster.after(best.Roster) {
			latest = p
		}
	}
	disowns := func(p, other *applicant) bool {
		seat := p.label.Roster.seatOf(other.label.Self)
		return seat >= 0 && p.label.Roster.Seats[seat].State == parity.Lost && p.label.Roster.Floor == p.label.Roster.Epoch
	}
	for i, p := range labelled {
		if p.label.Volume != latest.label.Volume {
			return label{}, fmt.Errorf("%q belongs to another volume than %q: leave it out", p.Path, latest.Path)
		}
		for _, other := range labelled[:i] {
			if other.label.Self == p.label.Self {
				return label{}, fmt.Errorf("%q and %q are the same disk, or copies of one: name it once", other.Path, p.Path)
			}
		}
		if disowns(p, latest) && disowns(latest, p) {
			return label{}, fmt.Errorf("%q and %q were each changed without the other: mount the one whose changes you want, and rebuild the other with reelfs replace", latest.Path, p.Path)
		}
	}
	return latest.label, nil
}

// seat gives each trustworthy disk its seat, and returns the groups' shapes.
func (a *Array) seat(all []*applicant) ([]Shape, error) {
	r := &a.roster
	members, shapes := make([]*member, len(r.Seats)), make([]Shape, len(r.Seats)/r.PerGroup)
	var notes []string
	for _, p := range all {
		seat := r.seatOf(p.label.Self)
		switch {
		case errors.Is(p.labelErr, errNoLabel):
			if sb, err := store.ReadSuperblock(Bare(p.guard), p.Disk.Size()); err == nil && sb.UUID != a.volume {
				return nil, fmt.Errorf("%q belongs to another volume: leave it out", p.Path)
			} else if err != nil {
				return nil, fmt.Errorf("%q is not a disk of this volume: leave it out, and add it with reelfs replace if it is new", p.Path)
			}
			notes = append(notes, fmt.Sprintf("%q has lost its label", p.Path))
		case errors.Is(p.labelErr, os.ErrNotExist): // its seat is reported as missing
		case p.labelErr != nil:
			notes = append(notes, fmt.Sprintf("%q cannot be read (%v)", p.Path, p.labelErr))
		case seat < 0:
			notes = append(notes, fmt.Sprintf("%q is no longer part of the volume", p.Path))
		case r.Seats[seat].State == parity.Lost || p.label.Roster.Epoch < r.Floor || p.Disk.Size() < p.label.Shape.Size:
			members[seat], r.Seats[seat].Path = &member{absence: "stale"}, p.Path
		default:
			members[seat], r.Seats[seat].Path, shapes[seat/r.PerGroup] = p.member, p.Path, p.label.Shape
		}
	}
	for first := 0; first < len(members); first += r.PerGroup {
		var faults []string
		for i := first; i < first+r.PerGroup; i++ {
			if members[i] == nil {
				members[i] = &member{absence: "missing"}
			}
			if s := &r.Seats[i]; members[i].disk == nil {
				s.State = parity.Lost
				faults = append(faults, fmt.Sprintf("%q is %s", s.Path, members[i].absence))
			} else if s.State == parity.Rebuilding {
				faults = append(faults, fmt.Sprintf("%q is not yet rebuilt", s.Path))
			}
		}
		if len(faults) > r.Parity {
			return nil, fmt.Errorf("%s, which is more than the volume's parity of %d covers: connect and name all its disks",
				strings.Join(faults, " and "), r.Parity)
		}
		notes = append(notes, faults...)
	}
	if len(notes) > 0 {
		a.opts.Log.Warnf("%s: the volume does without; reelfs replace restores a lost disk", strings.Join(notes, "; "))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.members = members
	return shapes, nil
}
