package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
)

// crashFile is what a name may hold after a crash.
type crashFile struct {
	// versions begin with the last that was promised. A nil one is no file.
	versions [][]byte
	// whole forbids a mixture of them.
	whole bool
}

// crashWriter changes files until its mount dies.
type crashWriter struct {
	v     *mounttest.Volume
	r     *rand.Rand
	data  []byte
	files map[string]*crashFile
	// steps gets a value as each step begins.
	steps chan struct{}
}

func (w *crashWriter) piece(least, most int) []byte {
	return w.data[w.r.IntN(len(w.data)-most):][:least+w.r.IntN(most-least)]
}

// intend notes a version before the work on it begins.
func (w *crashWriter) intend(name string, versions ...[]byte) *crashFile {
	f := w.files[name]
	f.versions = append(f.versions, versions...)
	return f
}

func (f *crashFile) latest() []byte { return f.versions[len(f.versions)-1] }

func (f *crashFile) promisedUnless(err error) error {
	if err == nil {
		f.versions = [][]byte{f.latest()}
	}
	return err
}

func (w *crashWriter) step() error {
	movie := fmt.Sprint("movie", w.r.IntN(3))
	switch old := w.files[movie].latest(); w.r.IntN(6) {
	case 0, 1:
		data := w.piece(mib, 6*mib)
		return w.intend(movie, []byte{}, data).promisedUnless(os.WriteFile(w.v.Path(movie), data, 0o644))
	case 2:
		data, at := w.piece(1, 300*kib), w.r.IntN(len(old)+1)
		next := resized(bytes.Clone(old), max(len(old), at+len(data)))
		copy(next[at:], data)
		if old == nil {
			w.intend(movie, []byte{})
		}
		return w.intend(movie, next).promisedUnless(writeAndSync(w.v.Path(movie), data, at))
	case 3:
		if old == nil {
			return nil
		}
		if w.r.IntN(2) == 0 {
			if r := w.v.Try("reelfs", "relayout", w.v.Path(movie), "--layout", []string{"linear", "logical-track"}[w.r.IntN(2)]); r.Exit != 0 {
				return errors.New(r.Stderr)
			}
			return nil
		}
		w.intend(movie, nil)
		return os.Remove(w.v.Path(movie))
	default:
		data := w.piece(1, 200*kib)
		if err := os.WriteFile(w.v.Path("draft"), data, 0o644); err != nil {
			return err
		}
		w.intend("note", data)
		return os.Rename(w.v.Path("draft"), w.v.Path("note"))
	}
}

func writeAndSync(path string, data []byte, at int) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(data, int64(at))
	return errors.Join(err, f.Sync(), f.Close())
}

// allows reports whether got, which is nil for no file, keeps the promise.
func (f *crashFile) allows(got []byte) bool {
	shorter := false
	for _, version := range f.versions {
		if bytes.Equal(got, version) && (got == nil) == (version == nil) {
			return true
		}
		shorter = shorter || version != nil && len(version) <= len(got)
	}
	if f.whole || got == nil || !shorter {
		return false
	}
	for at := 0; at < len(got); {
		best := 0
		for _, version := range f.versions {
			best = max(best, commonPrefix(got[at:], version[min(at, len(version)):]))
		}
		if at += best; best == 0 {
			return false
		}
	}
	return true
}

// killDuring lets the writer begin some steps, and kills the daemon soon after.
func (w *crashWriter) killDuring(t *testing.T, steps int, delay time.Duration) {
	ended := make(chan error)
	go func() {
		var err error
		for ; err == nil; err = w.step() {
			select {
			case w.steps <- struct{}{}:
			default:
			}
		}
		ended <- err
	}()
	for range steps {
		select {
		case <-w.steps:
		case err := <-ended:
			t.Fatalf("the writer failed before the kill: %v", err)
		}
	}
	time.Sleep(delay)
	w.v.Kill()
	t.Logf("the writer ended with: %v", <-ended)
	w.v.Run("fusermount3", "-uz", w.v.MountPoint)
}

func TestKillsKeepThePromise(t *testing.T) {
	kills := 10
	if text, set := os.LookupEnv("REELFS_KILLS"); set {
		var err error
		kills, err = strconv.Atoi(text)
		must(t, err)
	}
	v := mounttest.New(t, "--size", "96M")
	empty, timing := v.Free(), rand.New(rand.NewPCG(1, 1))
	w := &crashWriter{
		v: v, r: rand.New(rand.NewPCG(1, 2)), data: noise("kills", 16*mib), steps: make(chan struct{}),
		files: map[string]*crashFile{"note": {whole: true}, "movie0": {}, "movie1": {}, "movie2": {}},
	}
	for name := range w.files {
		w.intend(name, nil)
	}
	for kill := range kills {
		w.killDuring(t, 1+timing.IntN(8), time.Duration(timing.IntN(20_000))*time.Microsecond)
		if kill%4 == 3 {
			must(t, os.Remove(v.Image+".meta"))
		}
		v.Run("reelfs", "fsck", v.Image, "--data")
		v.Mount()
		for name, f := range w.files {
			got, err := os.ReadFile(v.Path(name))
			if !errors.Is(err, fs.ErrNotExist) {
				must(t, err)
			}
			if !f.allows(got) {
				t.Fatalf("after kill %d, %s has %d bytes (%v) that fit none of its %d versions", kill, name, len(got), err, len(f.versions))
			}
			f.versions = [][]byte{got}
		}
	}
	v.Run("find", v.MountPoint, "-mindepth", "1", "-delete")
	v.Remount()
	// The journal may be due a refresh, which gives its surplus back.
	eventually(t, "all the space is free again", func() bool { return v.Free() == empty })
}
