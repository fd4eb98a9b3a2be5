package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"reelfs/hack/internal/mounttest"
)

// wreck is an unmounted volume with two files, and its database from before the second.
type wreck struct {
	*mounttest.Volume
	t        *testing.T
	database string
	earlier  []byte
	movie    mounttest.Map
}

var wreckFiles = map[string][]byte{"movie": noise("movie", 3*mib), "later": noise("later", 5000)}

const wreckSize = 32 * mib

func newWreck(t *testing.T) wreck {
	w := wreck{Volume: mounttest.New(t, "--size", "32M"), t: t}
	w.database = w.Image + ".meta"
	write(t, w.Path("movie"), wreckFiles["movie"])
	w.Unmount()
	var err error
	w.earlier, err = os.ReadFile(w.database)
	must(t, err)
	w.Mount()
	write(t, w.Path("later"), wreckFiles["later"])
	w.movie = w.Map("movie")
	w.Unmount()
	return w
}

func (w wreck) scribble(path string, at int64, length int) {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(w.t, err)
	_, err = f.WriteAt(noise("scribble", length), at)
	must(w.t, errors.Join(err, f.Close()))
}

func TestMountRecoversAndSaysSo(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(wreck)
		says   string
		aside  bool
	}{
		"lost database":  {func(w wreck) { must(w.t, os.Remove(w.database)) }, "missing; restored", false},
		"stale database": {func(w wreck) { write(w.t, w.database, w.earlier) }, "was behind the image", false},
		"foreign database": {func(w wreck) {
			w.Run("reelfs", "format", "other.img", "--size", "16M")
			w.Run("cp", "other.img.meta", w.database)
		}, "another volume; restored", true},
		"overwritten database": {func(w wreck) { write(w.t, w.database, noise("garbage", mib)) }, "overwritten with something else; restored", true},
		"damaged database":     {func(w wreck) { w.scribble(w.database, 8*kib, 64*kib) }, "restored it from the image", true},
		"first superblock":     {func(w wreck) { w.scribble(w.Image, 0, 64*kib) }, "", false},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWreck(t)
			c.damage(w)
			if said := w.MountAndListen(); !strings.Contains(said, c.says) {
				t.Errorf("mount said %q, want %q", said, c.says)
			}
			for name, data := range wreckFiles {
				checkContent(t, w.Path(name), data)
			}
			w.Unmount()
			w.Run("reelfs", "fsck", w.Image, "--data")
			if aside, _ := filepath.Glob(w.database + ".old-*"); len(aside) > 0 != c.aside {
				t.Errorf("set aside: %v", aside)
			}
		})
	}
}

func TestMountRefusesWhatItCannotRecover(t *testing.T) {
	for says, damage := range map[string]func(wreck){
		"damaged":   func(w wreck) { w.scribble(w.Image, 100, 100); w.scribble(w.Image, wreckSize-64*kib+100, 100) },
		"truncated": func(w wreck) { must(w.t, os.Truncate(w.Image, wreckSize/2)) },
		"copy of the map is incomplete": func(w wreck) {
			w.scribble(w.Image, mib, wreckSize-2*mib)
			must(w.t, os.Remove(w.database))
		},
	} {
		t.Run(says, func(t *testing.T) {
			w := newWreck(t)
			damage(w)
			r := w.Try("reelfs", "mount", w.Image, w.MountPoint)
			if r.Exit != 1 || !strings.Contains(r.Stderr, says) || strings.Count(r.Stderr, "\n") != 1 {
				t.Errorf("mount: %+v", r)
			}
		})
	}
}

func TestDamagedDataIsNeverServed(t *testing.T) {
	w := newWreck(t)
	w.scribble(w.Image, w.movie.Extents[0].Physical+9, 1)
	w.Mount()
	if _, err := os.ReadFile(w.Path("movie")); !errors.Is(err, syscall.EIO) {
		t.Errorf("reading the damaged movie: %v, want EIO", err)
	}
	checkContent(t, w.Path("later"), wreckFiles["later"])
}
