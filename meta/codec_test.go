package meta

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

func TestInodeRoundTrip(t *testing.T) {
	size := rapid.Int64Range(1, 1<<61)
	run := rapid.Custom(func(t *rapid.T) layout.Run {
		disk := layout.DiskID(rapid.Int16Min(-1).Draw(t, "disk"))
		return layout.Run{Disk: disk, Physical: geometry.Offset(size.Draw(t, "at")), Length: size.Draw(t, "length")}
	})
	rapid.Check(t, func(t *rapid.T) {
		u32, moment := rapid.Uint32(), rapid.Make[Time]()
		from := size.Draw(t, "from")
		want := &Inode{
			Mode: u32.Draw(t, "mode"), UID: u32.Draw(t, "uid"), GID: u32.Draw(t, "gid"), Rdev: u32.Draw(t, "rdev"),
			Size: rapid.Int64Min(0).Draw(t, "size"), Reserved: rapid.Int64Min(0).Draw(t, "reserved"),
			Atime: moment.Draw(t, "atime"), Mtime: moment.Draw(t, "mtime"), Ctime: moment.Draw(t, "ctime"),
			Target: rapid.String().Draw(t, "target"), Xattrs: rapid.Make[[]Xattr]().Draw(t, "xattrs"),
			Footprint: rapid.SliceOf(run).Draw(t, "footprint"),
			Prealloc:  []layout.Span{{From: from, To: from + size.Draw(t, "span")}},
		}
		got, ok := decodeInode(encodeInode(want))
		if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); !ok || diff != "" {
			t.Fatal(ok, diff)
		}
	})
}

func TestUnknownTagIsRefused(t *testing.T) {
	if _, ok := decodeInode([]byte{lastTag + 1, 0}); ok {
		t.Fatal("accepted")
	}
}

func TestBatchRefusesWhatCouldNotBeReadBack(t *testing.T) {
	extent := layout.Extent{Run: layout.Run{Length: 1}}
	for name, change := range map[string]func(*Batch){
		"empty name":    func(b *Batch) { b.PutName(Root, "", 2) },
		"long name":     func(b *Batch) { b.PutName(Root, strings.Repeat("n", maxName+1), 2) },
		"negative size": func(b *Batch) { b.PutInode(2, &Inode{Size: -1}) },
		"large xattrs":  func(b *Batch) { b.PutInode(2, &Inode{Xattrs: []Xattr{{"a", make([]byte, maxXattrs)}}}) },
		"large note":    func(b *Batch) { b.PutNote(2, 1, make([]byte, maxNote+1)) },
		"overlap":       func(b *Batch) { b.PutExtents(2, 0, layout.Extents{extent, extent}) },
	} {
		var b Batch
		change(&b)
		if _, err := b.Bytes(); err == nil || b.Empty() {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzBatch(f *testing.F) {
	f.Add(model{}.mutate(rand.New(rand.NewPCG(1, 0)), 8).ops)
	f.Fuzz(func(_ *testing.T, p []byte) { _ = new(Batch).Append(p) })
}

// fuzzCodec checks that whatever decodes survives another round.
func fuzzCodec[T *Inode | layout.Extents | *state](f *testing.F, seed T, encode func(T) []byte, decode func([]byte) (T, bool)) {
	f.Add(encode(seed))
	f.Fuzz(func(t *testing.T, p []byte) {
		if v, ok := decode(p); ok {
			if again, ok := decode(encode(v)); !ok || string(encode(again)) != string(encode(v)) {
				t.Fatalf("%v became %v", v, again)
			}
		}
	})
}

func FuzzInode(f *testing.F) {
	n, _ := putFile(&Batch{}, rand.New(rand.NewPCG(1, 0)), 2, 5, 2)
	fuzzCodec(f, n, encodeInode, decodeInode)
}

func FuzzExtents(f *testing.F) {
	_, m := putFile(&Batch{}, rand.New(rand.NewPCG(1, 0)), 2, 5, 2)
	fuzzCodec(f, m, encodeExtents, decodeExtents)
}

func FuzzState(f *testing.F) {
	fuzzCodec(f, &state{mark: Mark{Blocks: []layout.Run{{Length: 1}}}}, (*state).encode, func(p []byte) (*state, bool) {
		s, ok := decodeState(p)
		return &s, ok
	})
}

func FuzzPage(f *testing.F) {
	f.Add([]byte("\x02\x00\x00\x00\x00\x00\x00\x00\x02\x00\x01\x00\x00\x00\x00\x00" +
		"\x00\x00\x00\x00\x10\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00kv"))
	f.Fuzz(func(_ *testing.T, data []byte) {
		if p := page(data); p.valid() && p.count() > 0 {
			p.value(p.search([]byte("k")))
		}
	})
}
