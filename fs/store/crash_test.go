package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"
)

// countdown runs a function each time that Refresh asks whether to go on.
type countdown struct {
	context.Context
	each func() error
}

func (c countdown) Err() error { return c.each() }

// session mounts, works and unmounts until the power fails. It returns the
// state that the commit in flight would have left.
func (r *rig) session() (inFlight notes, err error) {
	commit := func() error {
		inFlight = maps.Clone(r.want)
		if err := r.Commit(r.change(inFlight, 1+r.rng.IntN(3), 8<<r.rng.IntN(14))); err != nil {
			return err
		}
		r.want = inFlight
		return nil
	}
	err = r.Start(r)
	for i := r.rng.IntN(6); i > 0 && err == nil; i-- {
		if err = commit(); err == nil && (r.Bloated() || r.rng.IntN(3) == 0) {
			generation := r.journal.chain.Generation
			err = r.Refresh(countdown{r.t.Context(), func() error {
				if generation == r.journal.chain.Generation || r.rng.IntN(2) == 0 {
					return nil
				}
				return commit()
			}}, r.disk)
		}
	}
	if err == nil {
		r.check()
		err = r.Close()
	}
	return inFlight, err
}

func TestPowerCuts(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			r := newRig(t, seed)
			r.mount()
			must(t, r.Commit(r.change(r.want, 80, int(1+seed/2)*25_000))) // some dumps take several chunks
			must(t, r.Close())
			must(t, r.open(false))
			for range 50 {
				stale := r.saveDB()
				// A damaged last frame makes Start write a new chain.
				rewriting := r.rng.IntN(6) == 0
				if rewriting {
					r.disk.data[r.journal.chain.last+20] ^= 1
					r.kill()
					must(t, r.open(false))
				}
				r.disk.fuse = r.rng.IntN(30)
				inFlight, err := r.session()
				if err != nil && !errors.Is(err, errPower) {
					t.Fatal(err)
				}
				r.kill()
				if r.disk.fuse = -1; r.rng.IntN(4) > 0 { // else only the process died
					r.disk.cut(r.rng)
				}
				untouched := false
				switch how := r.rng.IntN(4); {
				case how == 0 && !rewriting:
					must(t, os.Remove(r.path))
				case how == 1 && !rewriting:
					r.putDB(stale)
				default:
					untouched = true
				}
				must(t, r.open(false))
				if log := r.log.String(); strings.Contains(log, "LOST") || untouched && strings.Contains(log, "restored") {
					t.Fatal(log)
				}
				if got, _ := r.contents(); inFlight != nil && maps.Equal(got, inFlight) {
					r.want = got
				}
				r.check()
				if r.broken {
					must(t, r.Start(r))
					must(t, r.Close())
					must(t, r.open(false))
				}
			}
		})
	}
}
