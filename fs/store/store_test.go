package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"reelfs/layout/geometry"
	"reelfs/meta"
)

func TestJournalStaysWithinItsReserve(t *testing.T) {
	for seed := range uint64(2) {
		r := newRig(t, seed)
		r.mount()
		for range 100 {
			held, reserve := r.Usage()
			r.freeAllBut(r.Held())
			r.free = r.free[:(reserve-held)/r.spec.Block]
			must(t, r.Commit(r.change(r.want, 2, 60_000)))
			if r.Bloated() {
				if must(t, r.Refresh(t.Context(), r.disk)); r.Bloated() {
					t.Fatal("still bloated after a refresh")
				}
			}
		}
	}
}

func TestRefreshBesideCommitsAndReads(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	must(t, r.Commit(r.change(r.want, 80, 50_000)))
	var batches []*meta.Batch
	for range 40 {
		batches = append(batches, r.change(r.want, 2, 4000))
	}
	var group sync.WaitGroup
	group.Go(func() {
		for range 4 {
			_, err := r.contents()
			r.Usage()
			if err = errors.Join(err, r.Refresh(t.Context(), r.disk), r.Verify(t.Context(), r.disk)); err != nil {
				t.Error(err)
			}
		}
	})
	for _, b := range batches {
		if err := r.Commit(b); err != nil {
			t.Error(err)
		}
	}
	group.Wait()
	r.kill()
	must(t, os.Remove(r.path))
	r.mount()
	r.check()
}

func TestAbandonedRefreshDoesNoHarm(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	must(t, r.Commit(r.change(r.want, 80, 60_000)))
	free := r.free
	r.free = free[:1:1]
	if err := r.Refresh(t.Context(), r.disk); !errors.Is(err, errFull) {
		t.Fatal(err)
	}
	r.free = append(r.free, free[1:]...)
	r.commit(1)
	generation := r.journal.chain.Generation
	err := r.Refresh(countdown{t.Context(), func() error {
		if r.journal.chain.Generation > generation {
			return context.Canceled
		}
		return nil
	}}, r.disk)
	if !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	r.check()
	must(t, r.Close())
	r.mount()
	if r.check(); r.log.Len() > 0 {
		t.Fatal(&r.log)
	}
}

func TestFailedCommitEndsWriting(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	for _, r.disk.fuse = range []int{0, -1} {
		if err := r.Commit(r.change(notes{}, 1, 100)); !errors.Is(err, errPower) {
			t.Fatal(err)
		}
	}
	must(t, r.Close())
	if must(t, r.open(false)); r.sb.journal.Clean {
		t.Fatal("marked clean")
	}
	r.check()
}

func TestFailedFormatLeavesNoFile(t *testing.T) {
	r := newRig(t, 0)
	for fuse := range 6 {
		dir := t.TempDir()
		r.disk.fuse = fuse
		err := Format(r.disk, r.spec, r, filepath.Join(dir, "db"), &meta.Batch{})
		if left, _ := os.ReadDir(dir); !errors.Is(err, errPower) || len(left) > 0 {
			t.Fatal(err, left)
		}
	}
}

// busyDisk has no time to spare until it has run a function.
type busyDisk struct {
	Disk
	first func()
}

func (d busyDisk) ReadAt(p []byte, at geometry.Offset) error {
	d.first()
	return d.Disk.ReadAt(p, at)
}

func (d busyDisk) WriteAt(p []byte, at geometry.Offset) error {
	d.first()
	return d.Disk.WriteAt(p, at)
}

func TestARefreshThatWaitsForTheDiskHoldsNoCommitUp(t *testing.T) {
	r := newRig(t, 0)
	r.mount()
	r.commit(3)
	waits := 0
	must(t, r.Refresh(t.Context(), busyDisk{r.disk, func() {
		if waits++; !r.mu.TryLock() {
			t.Fatal("the refresh waits with the journal locked")
		}
		r.mu.Unlock()
		must(t, r.Commit(r.change(r.want, 1, 100)))
	}}))
	if r.check(); waits == 0 {
		t.Error("the refresh never waited for its turn")
	}
}
