package meta

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	testBlock  = 128 << 10
	testInodes = 60
)

// model is what a database should hold, as text by key.
type model map[string]string

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// create returns a draft, which does not sync, and its path.
func create(t rapid.TB, dir string) (*DB, string) {
	f, err := os.CreateTemp(dir, "")
	must(t, err)
	db, err := Create(f)
	must(t, err)
	return db, f.Name()
}

// putFile maps blocks of a file, in extents of each blocks.
func putFile(b *Batch, rng *rand.Rand, ino Ino, blocks, each int64) (*Inode, layout.Extents) {
	var m layout.Extents
	base := rng.Int64N(1<<24) * testBlock
	for i := int64(0); i < blocks; i += each {
		e := layout.Extent{Offset: i * testBlock, By: layout.TrackPair, Sums: make([]uint32, min(each, blocks-i))}
		e.Physical, e.Length = geometry.Offset(base+i/each%2<<42+i/each/2*each*testBlock), int64(len(e.Sums))*testBlock
		for j := range e.Sums {
			e.Sums[j] = rng.Uint32()
		}
		m = append(m, e)
	}
	now := Time{1_800_000_000, rng.Uint32N(1e9)}
	n := &Inode{Mode: 0o100644, UID: 1000, GID: 1000, Size: blocks * testBlock, Atime: now, Mtime: now, Ctime: now, Footprint: m.Footprint()}
	b.PutInode(ino, n)
	for p := int64(0); p*PageBlocks < blocks; p++ {
		b.PutExtents(ino, p, m.Within(p*PageBlocks*testBlock, (p+1)*PageBlocks*testBlock, testBlock))
	}
	return n, m
}

// mutate returns n random changes, and makes them in the model.
func (m model) mutate(rng *rand.Rand, n int) *Batch {
	b := &Batch{}
	for range n {
		ino, kind := Ino(1+rng.IntN(testInodes)), NoteKind(rng.IntN(2)*255)
		name := strings.Repeat("n", 1+rng.IntN(5)*60)
		nameKey, noteKey := fmt.Sprint("name ", ino, " ", name), fmt.Sprint(ino, " note ", kind)
		switch what := rng.IntN(8); what {
		case 0, 1, 2:
			b.DeleteInode(ino)
			maps.DeleteFunc(m, func(k, _ string) bool { return strings.HasPrefix(k, fmt.Sprint(ino, " ")) })
			if what > 0 {
				inode, extents := putFile(b, rng, ino, 1+rng.Int64N(1<<rng.IntN(13)), 300)
				m[fmt.Sprint(ino, " inode")], m[fmt.Sprint(ino, " extents")] = fmt.Sprint(*inode), describe(extents)
			}
		case 3, 4:
			b.PutName(ino, name, ino+1)
			m[nameKey] = fmt.Sprint(ino + 1)
		case 5:
			b.DeleteName(ino, name)
			b.PutNote(ino, kind, nil)
			delete(m, nameKey)
			delete(m, noteKey)
		default:
			m[noteKey] = strings.Repeat(fmt.Sprint(rng.Int()), rng.IntN(100))
			b.PutNote(ino, kind, append([]byte{}, m[noteKey]...))
		}
	}
	next := Ino(rng.Uint64())
	b.SetNextIno(next)
	m["next"] = fmt.Sprint(next)
	return b
}

func describe(m layout.Extents) string {
	var sum uint32
	var runs []layout.Run
	for _, e := range m {
		runs = append(runs, e.Run)
		for _, s := range e.Sums {
			sum = sum*31 + s
		}
	}
	return fmt.Sprint(runs, sum)
}

func contents(db *DB) (model, error) {
	m := model{}
	var inos []Ino
	next, err := db.Load(func(ino Ino, n *Inode) error {
		m[fmt.Sprint(ino, " inode")], inos = fmt.Sprint(*n), append(inos, ino)
		return nil
	}, func(parent Ino, name string, child Ino) error {
		m[fmt.Sprint("name ", parent, " ", name)] = fmt.Sprint(child)
		return nil
	})
	if err != nil {
		return nil, err
	}
	m["next"] = fmt.Sprint(next)
	for _, ino := range inos {
		extents, err := db.Extents(ino)
		if err != nil {
			return nil, err
		}
		m[fmt.Sprint(ino, " extents")] = describe(extents)
	}
	for _, kind := range []NoteKind{0, 255} {
		err := db.Notes(kind, func(ino Ino, value []byte) error {
			m[fmt.Sprint(ino, " note ", kind)] = string(value)
			one, err := db.note(ino, kind)
			if err == nil && (one == nil || string(one) != string(value)) {
				return fmt.Errorf("note and Notes differ on inode %d", ino)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m model) check(t rapid.TB, db *DB) {
	t.Helper()
	got, err := contents(db)
	must(t, err)
	if !maps.Equal(m, got) {
		t.Fatal(cmp.Diff(m, got))
	}
}

func TestBatchesActInOrder(t *testing.T) {
	dir := t.TempDir()
	for seed := range uint64(20) {
		rng, want := rand.New(rand.NewPCG(seed, 0)), model{}
		db, path := create(t, dir)
		for range 30 {
			must(t, db.Apply(want.mutate(rng, rng.IntN(100)), Mark{Generation: seed}))
			must(t, db.Verify(t.Context()))
		}
		must(t, db.Close())
		db, err := Open(path, seed%2 == 0)
		must(t, err)
		if want.check(t, db); db.Mark().Generation != seed {
			t.Fatal("the mark was lost")
		}
		must(t, db.Close())
	}
}

func TestDumpAmongChangesRebuildsTheDatabase(t *testing.T) {
	dir := t.TempDir()
	for seed := range uint64(20) {
		rng, want := rand.New(rand.NewPCG(seed, 0)), model{}
		db, _ := create(t, dir)
		must(t, db.Apply(want.mutate(rng, 300), Mark{}))
		var journal Batch
		record := func(b *Batch) {
			p, err := b.Bytes()
			must(t, err)
			must(t, journal.Append(p))
		}
		for d := new(Dump); !d.Done(); {
			chunk, err := db.DumpChunk(d, rng.Int64N(8000))
			must(t, err)
			record(chunk)
			b := want.mutate(rng, rng.IntN(5))
			must(t, db.Apply(b, Mark{}))
			record(b)
		}
		all, err := db.DumpChunk(new(Dump), MaxBatch)
		if must(t, err); all.Size() > db.DumpSize() {
			t.Fatalf("a dump takes %d bytes, over its bound of %d", all.Size(), db.DumpSize())
		}
		rebuilt, _ := create(t, dir)
		must(t, rebuilt.Apply(&journal, Mark{}))
		want.check(t, rebuilt)
		must(t, db.Close())
		must(t, rebuilt.Close())
	}
}
