package meta

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
)

// library returns a database of 4 GB movies, with 40 small files to each, and
// its size in MB per TB.
func library(t testing.TB, movies int) (path string, mbPerTB float64) {
	const movieBlocks, extentBlocks = 30518, 115
	rng := rand.New(rand.NewPCG(1, 0))
	db, path := create(t, t.TempDir())
	ino := Root
	for range movies {
		var b Batch
		folder := ino + 1
		for i := range 41 {
			blocks := int64(1)
			if ino++; i == 0 {
				blocks = movieBlocks
			}
			putFile(&b, rng, ino, blocks, extentBlocks)
			b.PutName(folder, fmt.Sprintf("Some Movie (1999) %08x.srt", rng.Uint32()), ino)
		}
		must(t, db.Apply(&b, Mark{}))
	}
	must(t, db.Close())
	info, err := os.Stat(path)
	must(t, err)
	return path, float64(info.Size()) / (float64(movies) * movieBlocks * testBlock / 1e6)
}

func TestSizePerTerabyte(t *testing.T) {
	if _, size := library(t, 100); size >= 50 {
		t.Fatalf("%.1f MB per TB", size)
	}
}

func BenchmarkOpen20TB(b *testing.B) {
	path, size := library(b, 5000)
	for b.Loop() {
		db, err := Open(path, false)
		must(b, err)
		_, err = db.Load(func(Ino, *Inode) error { return nil }, func(Ino, string, Ino) error { return nil })
		must(b, err)
		must(b, db.Close())
	}
	b.ReportMetric(size, "MB/TB")
}
