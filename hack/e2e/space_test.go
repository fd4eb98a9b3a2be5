package e2e

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"testing"

	"reelfs/hack/internal/mounttest"
)

func TestFillsUpAndGivesAllSpaceBack(t *testing.T) {
	const size = 256 * mib
	data := noise("movies", 50*mib)
	movie := func(i int) []byte { return data[i*1001:][:(19+i*11%30)*mib+i*4321] }
	forEachLayout(t, func(t *testing.T, layout string) {
		v := mounttest.New(t, "--size", fmt.Sprint(size), "--layout", layout)
		empty := v.Free()
		var stored int64
		var err error
		count := 0
		for ; err == nil && stored <= size; count++ {
			path := v.Path(fmt.Sprint(count))
			err = os.WriteFile(path, movie(count), 0o644)
			if info, statErr := os.Stat(path); statErr == nil {
				stored += info.Size()
			}
		}
		if !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("after %d bytes: got %v, want ENOSPC", stored, err)
		}
		t.Logf("movies fill %.2f%% of the volume", 100*float64(stored)/size)
		if stored < size*97/100 || stored < empty-2*mib {
			t.Errorf("full at %d bytes of %d, where df promised %d", stored, size, empty)
		}

		// What the write that met the end was told it had stored must be there.
		v.Remount()
		for i := range count {
			want := movie(i)
			if i == count-1 {
				want = want[:stored]
			}
			checkContent(t, v.Path(fmt.Sprint(i)), want)
			stored -= int64(len(want))
		}
		for i := range count {
			must(t, os.Remove(v.Path(fmt.Sprint(i))))
		}
		eventually(t, "df shows all space free", func() bool { return v.Free() == empty })
		write(t, v.Path("again"), movie(0))
		awaitNCTT(t, v, layout)
		if !v.Map("again").OnPattern {
			t.Error("a movie in the emptied volume is off pattern")
		}
	})
}

func TestWhatDfCallsFreeFits(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	empty := v.Free()
	write(t, v.Path("first"), noise("first", 20*mib))
	if used := empty - v.Free(); used < 20*mib || used > 21*mib {
		t.Errorf("a movie of 20 MiB takes %d bytes", used)
	}
	rest := noise("rest", int(v.Free()))
	write(t, v.Path("rest"), rest)
	v.Remount()
	checkContent(t, v.Path("rest"), rest)
}

func TestSmallFilesArePacked(t *testing.T) {
	const count, each = 10_000, 2000
	v := mounttest.New(t, "--size", "512M")
	empty := v.Free()
	data := noise("subtitles", count*each)
	path := func(i int) string { return v.Path(fmt.Sprintf("%d.srt", i)) }
	for i := range count {
		write(t, path(i), data[i*each:][:each])
	}
	v.Remount()
	database, err := os.Stat(v.Image + ".meta")
	must(t, err)
	used := empty - v.Free()
	t.Logf("%d files take %d bytes of the volume and %d of the database", count, used, database.Size())
	if used < count*each || used+database.Size() >= 100e6 {
		t.Error("want at least their own size, and under 100 MB in all")
	}
	if entries, err := os.ReadDir(v.MountPoint); err != nil || len(entries) != count {
		t.Errorf("%d files are listed: %v", len(entries), err)
	}
	for i := 0; i < count; i += 37 {
		checkContent(t, path(i), data[i*each:][:each])
	}
}
