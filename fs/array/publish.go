package array

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"reelfs/scheduler/parity"
)

// Renew starts a new epoch, so that a disk that is absent now, or a copy of one
// made before, is never trusted again. A mount does so before it writes
// anything else, and when it ends.
func (a *Array) Renew() error {
	a.mu.Lock()
	a.changes++
	a.mu.Unlock()
	return a.Publish()
}

// Publish records on the disks which of them have been dropped. It must
// succeed before a commit that they lack is acknowledged.
func (a *Array) Publish() error {
	a.publishing.Lock()
	defer a.publishing.Unlock()
	for {
		a.mu.Lock()
		// A group skips a disk from the moment it drops it, which is before it says so.
		for i := range a.roster.Seats {
			if s, state := &a.roster.Seats[i], a.state(i); s.State != state {
				s.State = state
				a.changes++
			}
		}
		changes := a.changes
		if changes == a.published || len(a.members) == 1 {
			a.mu.Unlock()
			return nil
		}
		a.roster.Epoch++
		r, members := a.roster, slices.Clone(a.members)
		r.Seats = slices.Clone(r.Seats)
		a.mu.Unlock()

		// The floor rises only once every disk has the new epoch, so that a crash
		// in between makes none of them look stale.
		for _, r.Floor = range []uint64{r.Floor, r.Epoch} {
			if err := a.writeLabels(r, members); err != nil {
				return err
			}
		}
		a.mu.Lock()
		a.roster.Floor, a.published = r.Floor, changes
		a.mu.Unlock()
	}
}

func (a *Array) writeLabels(r roster, members []*member) error {
	errs := make([]error, len(members))
	var writing sync.WaitGroup
	for i, m := range members {
		if a.state(i) == parity.Lost {
			continue
		}
		writing.Go(func() {
			g := a.Groups[i/r.PerGroup]
			err := writeLabel(m.guard, label{Volume: a.volume, Self: r.Seats[i].ID, Shape: g.Shape, Roster: r})
			if err != nil && (m.guard.Health().Failure == nil || !g.Drop(i%r.PerGroup, err)) {
				errs[i] = fmt.Errorf("cannot write the label of %q: %w", r.Seats[i].Path, err)
			}
		})
	}
	writing.Wait()
	return errors.Join(errs...)
}
