package store

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"reelfs/layout/geometry"
	"reelfs/meta"
)

// snapshot returns a function that takes the image and the model back to now.
func (r *rig) snapshot() func() {
	image, want := bytes.Clone(r.disk.data), maps.Clone(r.want)
	return func() { r.disk.data, r.want = bytes.Clone(image), maps.Clone(want) }
}

func (r *rig) small() { must(r.t, r.Commit(r.change(r.want, 1, 100))) }

// Each case starts from a mounted volume, and leaves something for Open to find.
var openCases = map[string]struct {
	prepare func(*rig)
	logs    string
	aside   bool
}{
	"clean":  {prepare: func(r *rig) { must(r.t, r.Close()) }},
	"killed": {prepare: func(*rig) {}},
	"behind": {logs: "replayed", prepare: func(r *rig) {
		old := r.saveDB()
		r.commit(3)
		must(r.t, r.Close())
		r.putDB(old)
	}},
	"missing": {logs: "missing", prepare: func(r *rig) { must(r.t, os.Remove(r.path)) }},
	"damaged": {logs: "damaged", aside: true, prepare: func(r *rig) { r.putDB(r.saveDB()[:9000]) }},
	"foreign": {logs: "another volume", aside: true, prepare: func(r *rig) { r.putDB(newRig(r.t, 2).saveDB()) }},
	"stale": {logs: "older", aside: true, prepare: func(r *rig) {
		old := r.saveDB()
		r.commit(1)
		must(r.t, r.Refresh(r.t.Context(), r.disk))
		r.putDB(old)
	}},
	"newer": {logs: "newer", aside: true, prepare: func(r *rig) {
		must(r.t, r.Close())
		defer r.snapshot()()
		r.mount()
		r.commit(1)
	}},
	"diverged": {logs: "diverged", aside: true, prepare: func(r *rig) {
		must(r.t, r.Close())
		back, common := r.snapshot(), r.saveDB()
		r.mount()
		r.commit(1)
		must(r.t, r.Close())
		defer r.putDB(r.saveDB())
		back()
		r.putDB(common)
		r.mount()
		r.commit(3)
		must(r.t, r.Close())
	}},
	"overwritten": {logs: "overwritten", aside: true, prepare: func(r *rig) {
		r.kill()
		r.putDB(bytes.Repeat([]byte("garbage"), 9000))
	}},
	"tail damaged": {logs: "keeping", prepare: func(r *rig) { r.disk.data[r.journal.chain.last+40] ^= 1 }},
	"both damaged, clean": {logs: "LOST", prepare: func(r *rig) {
		must(r.t, r.Commit(r.change(notes{}, 1, 100)))
		must(r.t, r.Close())
		r.disk.data[r.journal.chain.last+40] ^= 1
		must(r.t, os.Remove(r.path))
	}},
	"both damaged, killed": {logs: "LOST", prepare: func(r *rig) {
		for r.sb.room(r.journal.chain.tail) < r.sb.Block {
			r.small()
		}
		at := r.journal.chain.tail
		for range 2 {
			must(r.t, r.Commit(r.change(notes{}, 1, 100)))
		}
		r.disk.data[at+40] ^= 1
		must(r.t, os.Remove(r.path))
	}},
}

func TestOpen(t *testing.T) {
	for name, c := range openCases {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 0)
			r.mount()
			r.commit(3)
			c.prepare(r)
			r.kill()
			before, _ := os.ReadFile(r.path)
			for _, readOnly := range []bool{true, false} {
				must(t, r.open(readOnly))
				if log := r.log.String(); !strings.Contains(log, c.logs) || c.logs == "" && log != "" {
					t.Fatalf("logged %q, want %q", log, c.logs)
				}
				r.check()
				if after, _ := os.ReadFile(r.path); readOnly && !bytes.Equal(before, after) {
					t.Fatal("a read-only open changed the database")
				}
				if others, _ := filepath.Glob(r.path + "?*"); len(others) > 0 != (c.aside && !readOnly) {
					t.Fatalf("other files: %v", others)
				}
				if readOnly {
					must(t, r.Close())
				}
			}
			must(t, r.Start(r))
			r.commit(1)
			r.check()
			must(t, r.Close())
			must(t, os.Remove(r.path))
			r.mount()
			r.check()
			if info, _ := os.Stat(r.path); info.Mode().Perm() != 0o600 {
				t.Fatal(info.Mode())
			}
		})
	}
}

func TestOpenReadsOnlyTheTail(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	must(t, r.Commit(r.change(r.want, 40, 100_000)))
	r.kill()
	r.disk.reads = 0
	if must(t, r.open(false)); r.disk.reads > 8 {
		t.Fatalf("%d reads", r.disk.reads)
	}
}

func TestOtherFilesAreNeverReplaced(t *testing.T) {
	r, other := newRig(t, 0), newRig(t, 2)
	other.mount()
	r.putDB([]byte("a letter"))
	r.named = true
	for path, want := range map[string]error{r.path: meta.ErrNotDatabase, other.path: meta.ErrInUse} {
		r.path = path
		before := r.saveDB()
		openErr, formatErr := r.open(false), Format(r.disk, r.spec, r, path, &meta.Batch{})
		if !errors.Is(openErr, want) || !errors.Is(formatErr, want) || !bytes.Equal(before, r.saveDB()) {
			t.Fatal(openErr, formatErr)
		}
	}
}

func TestUnreadableJournalIsNotGivenUp(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	r.commit(3)
	r.disk.bad = map[geometry.Offset]bool{r.journal.chain.last: true}
	r.kill()
	must(t, os.Remove(r.path))
	if err := r.open(false); !errors.Is(err, errMedia) {
		t.Fatal(err)
	}
	must(t, r.open(true))
	r.kill()
	r.disk.bad = nil
	r.mount()
	r.check()
}

func TestSeededDamage(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	var history []notes
	for i := range 10 {
		if r.commit(1); i == 4 {
			must(t, r.Refresh(t.Context(), r.disk))
		}
		history = append(history, maps.Clone(r.want))
	}
	must(t, r.Close())
	back, db, regions := r.snapshot(), r.saveDB(), r.Held()
	for round := range 150 {
		back()
		file := bytes.Clone(db)
		hitImage, hitDB := round%3 != 0, round%3 != 1
		if hitImage {
			run := regions[r.rng.IntN(len(regions))]
			at := run.Physical.Add(r.rng.Int64N(run.Length))
			if round%4 == 0 {
				at = superOffsets(r.spec.Size)[r.rng.IntN(2)].Add(r.rng.Int64N(1 << r.rng.IntN(14)))
			}
			r.disk.data[at] ^= 1 << r.rng.IntN(8)
		}
		for i := 0; hitDB && i < 3; i++ {
			file[r.rng.IntN(24)*4096+r.rng.IntN(1<<r.rng.IntN(13))] ^= 1 << r.rng.IntN(8)
		}
		r.putDB(file)
		err := r.open(false)
		if err == nil && errors.Is(r.Verify(t.Context(), r.disk), meta.ErrDamaged) {
			must(t, r.Close())
			if err = r.open(false); err == nil && r.DB().Suspect() {
				err = ErrDamaged
			}
		}
		switch both := hitImage && hitDB; {
		case both && errors.Is(err, ErrDamaged):
		case both && err == nil && strings.Contains(r.log.String(), "LOST"):
			if got, _ := r.contents(); !slices.ContainsFunc(history, func(n notes) bool { return maps.Equal(n, got) }) {
				t.Fatalf("round %d: a state that never was", round)
			}
		default:
			must(t, err)
			must(t, r.Start(r))
			if errors.Is(r.Verify(t.Context(), r.disk), ErrCopyDamaged) && r.Bloated() {
				must(t, r.Refresh(t.Context(), r.disk))
			}
			r.check()
		}
		r.kill()
	}
}
