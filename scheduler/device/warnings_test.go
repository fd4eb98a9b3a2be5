package device

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func warns(f *File, text string) bool {
	return strings.Contains(strings.Join(f.Warnings(), "\n"), text)
}

func TestOnlyASparseImageIsCalledSparse(t *testing.T) {
	full, _ := newImage(t, 8<<20)
	if full.copyOnWrite() != "" {
		t.Skip("the warning about copy-on-write takes precedence")
	}
	sparse := openImage(t, sparseImage(t, 8<<20, 0, "x"), true)
	if warns(full, "is sparse") || !warns(sparse, "is sparse") {
		t.Errorf("preallocated: %q; sparse: %q", full.Warnings(), sparse.Warnings())
	}
}

func TestFiemapListsEveryExtent(t *testing.T) {
	const count = 600 // more than one request holds
	f := openImage(t, sparseImage(t, 0, 0, ""), false)
	for i := range int64(count) {
		must(t, unix.Fallocate(f.fd, 0, i<<20, alignment))
	}
	extents, err := fiemap(f.fd)
	if errors.Is(err, unix.EOPNOTSUPP) {
		t.Skip("the temporary folder has no FIEMAP")
	}
	must(t, err)
	if len(extents) != count || extents[count-1].logical != (count-1)<<20 {
		t.Errorf("got %d extents, want %d a MiB apart", len(extents), count)
	}
}

func TestScatterIsJudgedBySeeks(t *testing.T) {
	for name, c := range map[string]struct {
		length, step int64
		want         bool
	}{
		"adjacent":              {1 << 20, 1 << 20, false},
		"short steps forward":   {1 << 20, 3 << 20, false},
		"long pieces far apart": {128 << 20, 1 << 30, false},
		"far apart":             {1 << 20, 1 << 30, true},
		"backwards":             {1 << 20, -1 << 20, true},
	} {
		extents := make([]fiemapExtent, 100)
		for i := range extents {
			extents[i] = fiemapExtent{physical: uint64(1<<40 + int64(i)*c.step), length: uint64(c.length)}
		}
		if got := scattered(countPieces(extents), 100*c.length); got != c.want {
			t.Errorf("%s: scattered is %t", name, got)
		}
	}
}
