package array

import (
	"errors"

	"reelfs/scheduler/parity"
)

// Rebuild is a pass over the files that fills some disks.
type Rebuild struct {
	a *Array
	// From is where to go on.
	From  Mark
	seats map[int]*member
}

// Rebuild returns the pass that is due, or nil.
func (a *Array) Rebuild() *Rebuild {
	a.mu.Lock()
	defer a.mu.Unlock()
	r := &Rebuild{a: a, From: a.roster.Rebuilt, seats: map[int]*member{}}
	for i, m := range a.members {
		if a.state(i) == parity.Rebuilding {
			r.seats[i] = m
		}
	}
	if len(r.seats) == 0 {
		return nil
	}
	return r
}

// Covers reports whether the pass fills a disk of a group.
func (r *Rebuild) Covers(group int) bool {
	for seat := range r.seats {
		if seat/r.a.roster.PerGroup == group {
			return true
		}
	}
	return false
}

// ErrSuperseded ends a pass whose disks are no longer those being rebuilt.
var ErrSuperseded = errors.New("a disk has failed or was replaced during the rebuild")

// Reached records that all before mark is durable on the new disks. With done
// set they are whole, and are read from now on.
func (r *Rebuild) Reached(mark Mark, done bool) error {
	a, per := r.a, r.a.roster.PerGroup
	a.mu.Lock()
	for i, m := range a.members {
		if (a.state(i) == parity.Rebuilding) != (r.seats[i] == m) {
			a.mu.Unlock()
			return ErrSuperseded
		}
	}
	if a.roster.Rebuilt = mark; done {
		a.roster.Rebuilt = Mark{}
		for i := range r.seats {
			a.Groups[i/per].Activate(i % per)
		}
	}
	a.mu.Unlock()
	return a.Renew()
}
