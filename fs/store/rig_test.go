package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sirupsen/logrus"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
)

var (
	errPower = errors.New("power is off")
	errMedia = errors.New("bad sector")
	errFull  = errors.New("full")
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fakeDisk can forget any part of what was not synced.
type fakeDisk struct {
	mu   sync.Mutex
	data []byte
	// undo holds what unsynced writes replaced.
	undo []replaced
	// fuse counts writes and syncs down to a power cut. Negative is never.
	fuse          int
	bad           map[geometry.Offset]bool
	reads, writes int
}

type replaced struct {
	at  geometry.Offset
	old []byte
}

func (d *fakeDisk) span(p []byte, at geometry.Offset) []byte {
	if at%layout.Sector != 0 || len(p)%layout.Sector != 0 || len(p) > maxIO {
		panic(fmt.Sprintf("I/O of %d bytes at %d", len(p), at))
	}
	return d.data[at:at.Add(int64(len(p)))]
}

func (d *fakeDisk) ReadAt(p []byte, at geometry.Offset) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reads++
	for bad := range d.bad {
		if bad >= at && bad < at.Add(int64(len(p))) {
			return errMedia
		}
	}
	copy(p, d.span(p, at))
	return nil
}

func (d *fakeDisk) WriteAt(p []byte, at geometry.Offset) error {
	return d.powered(func() {
		d.writes++
		d.undo = append(d.undo, replaced{at, bytes.Clone(d.span(p, at))})
		copy(d.span(p, at), p)
	})
}

func (d *fakeDisk) Sync() error { return d.powered(func() { d.undo = nil }) }

func (d *fakeDisk) powered(fn func()) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.fuse == 0 {
		return errPower
	}
	d.fuse--
	fn()
	return nil
}

// cut keeps, drops or tears each unsynced write.
func (d *fakeDisk) cut(rng *rand.Rand) {
	for _, u := range slices.Backward(d.undo) {
		loss := []float64{0, 0, 0.02, 0.5, 1}[rng.IntN(5)]
		for i := 0; i < len(u.old); i += 512 {
			if rng.Float64() < loss {
				copy(d.data[int(u.at)+i:], u.old[i:i+512])
			}
		}
	}
	d.undo = nil
}

// rig is a volume whose map is a set of notes. It is the store's Allocator.
type rig struct {
	*Store
	t     *testing.T
	rng   *rand.Rand
	disk  *fakeDisk
	spec  Superblock
	path  string
	named bool
	log   strings.Builder
	want  notes
	// free is in the order in which blocks are given out.
	free []geometry.Offset
}

type notes map[meta.Ino]string

func testSuperblock() Superblock {
	return Superblock{
		Size: 8<<20 + 5000, Block: 16 << 10, Layout: layout.TrackPair, MiddleBand: 0.1,
		Profile: geometry.Profile{Name: "test", RPM: 7200, Zones: slices.Repeat([]geometry.Zone{{Size: 1 << 40, Rate: 1e8 / 3}}, maxZones)},
	}
}

func newRig(t *testing.T, seed uint64) *rig {
	r := &rig{t: t, rng: rand.New(rand.NewPCG(seed, 0)), spec: testSuperblock(), path: filepath.Join(t.TempDir(), "db"), want: notes{}}
	r.spec.Block <<= seed % 2 * 3
	r.disk = &fakeDisk{data: make([]byte, r.spec.Size), fuse: -1}
	r.freeAllBut(nil)
	must(t, Format(r.disk, r.spec, r, r.path, r.change(r.want, 1, 100)))
	t.Cleanup(r.kill)
	return r
}

func (r *rig) Take() (geometry.Offset, error) {
	if len(r.free) == 0 {
		return 0, errFull
	}
	i := 0
	if at := r.free[0]; at/geometry.Offset(r.spec.Block)%5 == 0 {
		i = len(r.free) / 2
	}
	at := r.free[i]
	r.free = slices.Delete(r.free, i, i+1)
	return at, nil
}

// Release overwrites the block at once, as file data might.
func (r *rig) Release(at geometry.Offset) {
	i, found := slices.BinarySearch(r.free, at)
	if found {
		r.t.Errorf("block %d was released twice", at)
	}
	r.free = slices.Insert(r.free, i, at)
	if r.rng.IntN(2) == 0 {
		clear(r.disk.data[at:at.Add(r.spec.Block)])
	}
}

func (r *rig) blocksOutside(held []layout.Run) (free []geometry.Offset) {
	for at, end := r.spec.DataArea(); at < end; at = at.Add(r.spec.Block) {
		if !slices.ContainsFunc(held, func(h layout.Run) bool { return h.Physical <= at && at < h.End() }) {
			free = append(free, at)
		}
	}
	return free
}

func (r *rig) freeAllBut(held []layout.Run) { r.free = r.blocksOutside(held) }

// change returns n changes of up to size bytes, and makes them in m.
func (r *rig) change(m notes, n, size int) *meta.Batch {
	b := &meta.Batch{}
	for range n {
		ino := meta.Ino(r.rng.IntN(40))
		if r.rng.IntN(5) == 0 {
			b.DeleteInode(ino)
			delete(m, ino)
			continue
		}
		m[ino] = strings.Repeat(fmt.Sprintf("%08x", r.rng.Uint32()), 1+r.rng.IntN(size/8))
		b.PutNote(ino, 1, []byte(m[ino]))
	}
	return b
}

func (r *rig) commit(times int) {
	r.t.Helper()
	for range times {
		must(r.t, r.Commit(r.change(r.want, 2, 6000)))
	}
}

func (r *rig) open(readOnly bool) error {
	r.log.Reset()
	log := logrus.New()
	log.SetOutput(&r.log)
	sb, err := ReadSuperblock(r.disk, int64(len(r.disk.data)))
	if err != nil {
		return err
	}
	writes := r.disk.writes
	if r.Store, err = Open(r.disk, sb, Options{Path: r.path, Named: r.named, ReadOnly: readOnly, Log: log}); err != nil {
		return err
	}
	if r.disk.writes != writes {
		r.t.Fatal("Open wrote to the image")
	}
	r.freeAllBut(r.Held())
	return nil
}

func (r *rig) mount() {
	r.t.Helper()
	must(r.t, r.open(false))
	must(r.t, r.Start(r))
}

// kill ends the store without a word to the image.
func (r *rig) kill() {
	if r.Store != nil {
		_ = r.db.Close()
		r.Store = nil
	}
}

func (r *rig) contents() (notes, error) {
	got := notes{}
	return got, r.DB().Notes(1, func(ino meta.Ino, v []byte) error { got[ino] = string(v); return nil })
}

// check holds the records against the model, and the blocks against the journal.
func (r *rig) check() {
	r.t.Helper()
	got, err := r.contents()
	if must(r.t, err); !maps.Equal(got, r.want) {
		r.t.Fatalf("wrong records; log: %s", &r.log)
	}
	if !r.started {
		return
	}
	must(r.t, r.Verify(r.t.Context(), r.disk))
	walked := r.survey(r.sb.origin()).end
	if held, _ := r.Usage(); held != walked.size() || !slices.Equal(r.free, r.blocksOutside(walked.blocks)) {
		r.t.Fatal("the blocks in use are not those of the journal")
	}
}

func (r *rig) saveDB() []byte {
	p, err := os.ReadFile(r.path)
	must(r.t, err)
	return p
}

func (r *rig) putDB(p []byte) { must(r.t, os.WriteFile(r.path, p, 0o600)) }
