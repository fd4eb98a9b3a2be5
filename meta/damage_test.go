package meta

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// fixture returns the file of a database, an earlier version of it, and its
// contents by generation.
func fixture(t *testing.T) (file, earlier []byte, history []model) {
	rng, m := rand.New(rand.NewPCG(1, 0)), model{}
	db, path := create(t, t.TempDir())
	for g := range uint64(8) {
		must(t, db.Apply(m.mutate(rng, 80), Mark{Generation: g}))
		history = append(history, maps.Clone(m))
		data, err := os.ReadFile(path)
		must(t, err)
		h, _ := readHead(db.file)
		if file = data[:h.end*pageSize]; g == 4 {
			earlier = data
		}
	}
	must(t, db.Close())
	return file, earlier, history
}

func write(t *testing.T, path string, data []byte) string {
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestDamageToAnyPageIsNoticedOrHarmless(t *testing.T) {
	file, earlier, history := fixture(t)
	path := filepath.Join(t.TempDir(), "db")
	rng := rand.New(rand.NewPCG(2, 0))
	for at := 0; at < len(file); at += pageSize {
		for how := range 6 {
			data := bytes.Clone(file)
			p := data[at : at+pageSize]
			switch how {
			case 0:
				clear(p)
			case 1:
				copy(p, earlier[min(at, len(earlier)):]) // a lost write
			case 2:
				data = data[:at+pageSize/2]
			default:
				p[rng.IntN([]int{pageHeader, 128, pageSize}[how-3])] ^= 1 << rng.IntN(8)
			}
			if err := exercise(t, write(t, path, data), rng, history); err != nil && !errors.Is(err, ErrDamaged) {
				t.Fatalf("page %d, damage %d: %v", at/pageSize, how, err)
			}
		}
	}
}

// exercise reads and changes a database, which must be right or say that it is not.
func exercise(t *testing.T, path string, rng *rand.Rand, history []model) error {
	db, err := Open(path, false)
	if err != nil {
		return err
	}
	defer db.Close()
	db.bolt.NoSync = true
	want := maps.Clone(history[db.Mark().Generation])
	if err := db.Apply(want.mutate(rng, 5), Mark{}); err != nil {
		return err
	}
	if err := db.Verify(t.Context()); err != nil {
		_, _ = contents(db)
		return err
	}
	want.check(t, db)
	return nil
}

func TestCycleInLazyTableIsCaughtAndRemembered(t *testing.T) {
	file, _, _ := fixture(t)
	path := write(t, filepath.Join(t.TempDir(), "db"), file)
	db, err := Open(path, true)
	must(t, err)
	must(t, db.view(func(tr *tree) error {
		id := tr.roots[extentTable].id()
		host.PutUint64(file[id*pageSize+pageHeader+8:], uint64(id))
		return nil
	}))
	must(t, db.Close())

	db, err = Open(write(t, path, file), false)
	must(t, err)
	var b Batch
	b.PutExtents(0, 0, nil)
	_, readErr := db.Extents(0)
	if err := db.Apply(&b, Mark{}); !errors.Is(err, ErrDamaged) || !errors.Is(readErr, ErrDamaged) {
		t.Fatal(err, readErr)
	}
	must(t, db.Close())
	db, err = Open(path, true)
	if must(t, err); !db.Suspect() {
		t.Fatal("the damage was forgotten")
	}
	must(t, db.Close())
}

func TestVanishedExtentsAreNotHoles(t *testing.T) {
	db, _ := create(t, t.TempDir())
	defer db.Close()
	var b Batch
	putFile(&b, rand.New(rand.NewPCG(1, 0)), 2, 3*PageBlocks, 100)
	must(t, db.Apply(&b, Mark{}))
	must(t, db.bolt.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte(extentTable.String())).Delete(extentKey(2, 1)) }))
	if _, err := db.Extents(2); !errors.Is(err, ErrDamaged) || !errors.Is(db.Verify(t.Context()), ErrDamaged) {
		t.Fatal(err)
	}
}

func TestAbsurdFreelist(t *testing.T) {
	file, _, _ := fixture(t)
	for at := 0; at < len(file); at += pageSize {
		if p := page(file[at:]); p.id() == pageID(at/pageSize) && p.kind() == freelistPage {
			host.PutUint16(p[10:], 0xffff)
			host.PutUint64(p[pageHeader:], 1<<40)
		}
	}
	if _, err := Open(write(t, filepath.Join(t.TempDir(), "db"), file), false); !errors.Is(err, ErrDamaged) {
		t.Fatal(err)
	}
}

func TestFileCutWhileOpen(t *testing.T) {
	file, _, _ := fixture(t)
	for _, size := range []int64{0, 2 * pageSize} {
		path := write(t, filepath.Join(t.TempDir(), "db"), file)
		db, err := Open(path, false)
		must(t, err)
		must(t, os.Truncate(path, size))
		if _, err := db.Extents(1); !errors.Is(err, ErrDamaged) || !errors.Is(db.Apply(&Batch{}, Mark{}), ErrDamaged) {
			t.Fatal(err)
		}
		must(t, db.Close())
	}
}

func TestOpenLeavesOtherFilesAlone(t *testing.T) {
	dir := t.TempDir()
	other, err := bolt.Open(filepath.Join(dir, "other"), 0o600, nil)
	must(t, err)
	must(t, other.Update(func(tx *bolt.Tx) error { _, err := tx.CreateBucket([]byte("mail")); return err }))
	must(t, other.Close())
	busy, busyPath := create(t, dir)
	defer busy.Close()
	for path, want := range map[string]error{
		dir:                           ErrNotDatabase,
		filepath.Join(dir, "other"):   ErrNotDatabase,
		filepath.Join(dir, "missing"): os.ErrNotExist,
		busyPath:                      ErrInUse,
		write(t, filepath.Join(dir, "text"), []byte("a letter")): ErrNotDatabase,
		write(t, filepath.Join(dir, "empty"), nil):               ErrDamaged,
	} {
		if _, err := Open(path, false); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}
}
