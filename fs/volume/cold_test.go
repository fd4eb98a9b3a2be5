package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"reelfs/layout"
)

// coldFixture is a volume with a folder for its cold store.
type coldFixture struct {
	*fixture
	dir string
}

func newColdFixture(t *testing.T, settings string) coldFixture {
	t.Helper()
	t.Parallel()
	f := coldFixture{newFixture(t, 96<<20, layout.TrackPair, "hdd-7200"), t.TempDir()}
	f.opts.Cold, f.opts.Buffer = "file://"+f.dir+settings, 128<<20
	f.reopen()
	return f
}

// steady is a movie of 16 MB in 40 seconds.
func steady(seed uint64) []byte { return flv(seed, slices.Repeat([]int{400_000}, 40)...) }

type tierTask func(context.Context, []Ino, func(Progress)) ([]Outcome, error)

func (f coldFixture) try(task tierTask, name string) string {
	return must(task(f.t.Context(), []Ino{f.ino(name)}, nil))[0].Error
}

func (f coldFixture) do(task tierTask, name string) {
	f.t.Helper()
	if failure := f.try(task, name); failure != "" {
		f.t.Fatal(failure)
	}
}

func (f coldFixture) objects() []string {
	paths, _ := filepath.Glob(filepath.Join(f.dir, "*", "*"))
	return paths
}

func (f *fixture) eventually(what string, holds func() bool) {
	f.t.Helper()
	for range 6000 {
		if holds() {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	f.t.Fatalf("it never happened that %s: %+v", what, f.Status().Cold)
}

// play reads a file in order, as a player does, and returns the methods that status showed.
func (f *fixture) play(name string, want []byte) (methods []string) {
	h := f.open(name)
	defer h.Close()
	p := make([]byte, 100_000)
	for at := 0; at < len(want); at += len(p) {
		if n, err := h.ReadAt(p, int64(at)); err != nil || !bytes.Equal(p[:n], want[at:min(at+len(p), len(want))]) {
			f.t.Errorf("%s is wrong at byte %d: %v", name, at, err)
			break
		}
		for _, r := range f.Status().Cold.Reads {
			if !slices.Contains(methods, r.Method) {
				methods = append(methods, r.Method)
			}
		}
	}
	return methods
}

func TestAnEvictedMoviePlaysAndComesBack(t *testing.T) {
	f := newColdFixture(t, "")
	movie := steady(1)
	f.put("m", movie)
	mtime, free := must(f.GetAttr(f.ino("m"))).Mtime, f.Space().Free
	f.do(f.Evict, "m")
	f.reopen()
	if m := f.fileMap("m"); m.ResidentBytes > m.Size/2 || !m.Archived || f.Space().Free < free+m.Size/2 {
		t.Fatalf("%d of %d bytes are resident, and %d were freed", m.ResidentBytes, m.Size, f.Space().Free-free)
	}

	h := f.open("m")
	must(h.ReadAt(make([]byte, 2<<20), 0))
	must(h.ReadAt(make([]byte, 300_000), int64(len(movie))-300_000))
	if s := f.Status().Cold; s.ReadBytes > 0 || len(s.Reads) > 0 {
		t.Errorf("a scan woke the store: %+v", s)
	}
	r := rand.New(rand.NewPCG(1, 1))
	for range 30 {
		at, p := r.IntN(len(movie)-300_000), make([]byte, 1+r.IntN(300_000))
		if must(h.ReadAt(p, int64(at))); !bytes.Equal(p, movie[at:at+len(p)]) {
			t.Fatalf("wrong bytes at %d", at)
		}
	}
	h.Close()
	var viewers sync.WaitGroup
	for range 3 {
		viewers.Go(func() { f.play("m", movie) })
	}
	viewers.Wait()

	f.do(f.Evict, "m")
	f.do(f.Restore, "m")
	f.tidy()
	f.opts.Cold = ""
	f.reopen()
	f.expect("m", movie)
	if m := f.fileMap("m"); m.ResidentBytes != m.Size || !m.OnPattern || must(f.GetAttr(f.ino("m"))).Mtime != mtime {
		t.Errorf("after a restore %d of %d bytes are resident, on pattern %v", m.ResidentBytes, m.Size, m.OnPattern)
	}
}

func TestTheMethodFollowsTheStoresRate(t *testing.T) {
	for _, c := range []struct {
		rate, method  string
		least, utmost float64 // the share that goes through the disk
	}{{"4MB/s", "apwat", 0.40, 0.55}, {"1.5MB/s", "strip", 0, 0}} {
		t.Run(c.method, func(t *testing.T) {
			f := newColdFixture(t, "?rate="+c.rate)
			movie := noise(1, 24<<20)
			f.put("m", movie)
			f.ok(f.SetXattr(f.ino("m"), bitrateSetting, []byte("2MB/s"), 0))
			f.do(f.Evict, "m")
			f.reopen()
			methods := f.play("m", movie)
			s := f.Status().Cold
			if share := float64(s.StagedBytes) / float64(s.StagedBytes+s.DirectBytes); len(methods) == 0 || methods[0] != c.method || share < c.least || share > c.utmost {
				t.Errorf("played by %v, with %d bytes staged and %d direct", methods, s.StagedBytes, s.DirectBytes)
			}
		})
	}
}

func TestAChangedOrDeletedMovieRetiresItsCopy(t *testing.T) {
	f := newColdFixture(t, "")
	movies := map[string][]byte{}
	for i, name := range []string{"patched", "cut", "deleted"} {
		movies[name] = steady(uint64(i))
		f.put(name, movies[name])
		f.do(f.Evict, name)
	}
	h := f.open("patched")
	f.ok(h.WriteAt([]byte("patch"), 9_000_001))
	copy(movies["patched"][9_000_001:], "patch")
	h.Close()
	must(f.SetAttr(f.ino("cut"), Change{Size: new(int64(8_000_001))}))
	must(f.SetAttr(f.ino("cut"), Change{Size: new(int64(8_100_000))}))
	movies["cut"] = append(movies["cut"][:8_000_001], make([]byte, 99_999)...)

	h = f.open("deleted")
	f.ok(f.Unlink(Root, "deleted"))
	f.eventually("only the open movie has its copy", func() bool { return len(f.objects()) == 1 })
	got := make([]byte, len(movies["deleted"]))
	if must(h.ReadAt(got, 0)); !bytes.Equal(got, movies["deleted"]) {
		t.Error("a deleted movie that is open has changed")
	}
	h.Close()
	f.reopen()
	f.eventually("no copy is left", func() bool { return len(f.objects()) == 0 })
	f.expect("patched", movies["patched"])
	f.expect("cut", movies["cut"])
}

func TestABadStoreFailsOnlyItsMovies(t *testing.T) {
	f := newColdFixture(t, "")
	movie := steady(1)
	for _, name := range []string{"damaged", "missing", "archived"} {
		f.put(name, movie)
		f.do(f.Archive, name)
	}
	f.do(f.Evict, "damaged")
	f.do(f.Evict, "missing")
	object := func(name string) string { return filepath.Join(f.dir, f.fileMap(name).Object) }
	f.ok(os.Remove(object("missing")))
	for _, name := range []string{"damaged", "archived"} {
		data, err := os.ReadFile(object(name))
		f.ok(err)
		data[len(data)/4]++
		f.ok(os.WriteFile(object(name), data, 0o600))
	}
	if failure := f.try(f.Evict, "archived"); !strings.Contains(failure, "damaged") {
		t.Errorf("evicting to a damaged copy: %q", failure)
	}
	for _, name := range []string{"damaged", "missing"} {
		h := f.open(name)
		var errno syscall.Errno
		if _, err := h.ReadAt(make([]byte, len(movie)), 0); err == nil || errors.As(err, &errno) || !strings.Contains(f.Status().Cold.Error, name) {
			t.Errorf("reading %s gave %v, and status says %q", name, err, f.Status().Cold.Error)
		}
		h.Close()
	}
	f.expect("archived", movie)
}

func TestAFullVolumeStillPlaysAColdMovie(t *testing.T) {
	f := newColdFixture(t, "")
	movie := steady(1)
	f.put("m", movie)
	f.do(f.Evict, "m")
	h := f.create("filler")
	f.fill(h)
	h.Close()
	f.play("m", movie)
	if failure := f.try(f.Restore, "m"); !strings.Contains(failure, "no space") {
		t.Errorf("restoring to a full volume: %q", failure)
	}
}

func TestTheLeastPopularAreEvictedAndThePopularBroughtBack(t *testing.T) {
	f := newColdFixture(t, "")
	for i := range uint64(4) {
		f.put(fmt.Sprint(i), steady(i))
		for range (i + 3) % 4 {
			f.countPlay(f.ino(fmt.Sprint(i)), time.Now())
		}
	}
	f.opts.ColdFill = 0.6
	f.reopen()
	whole := func() (names string) {
		for i := range 4 {
			if m := f.fileMap(fmt.Sprint(i)); m.ResidentBytes == m.Size {
				names += fmt.Sprint(i)
			}
		}
		return names
	}
	f.eventually("the least popular is evicted", func() bool { return f.Status().Cold.EvictedBytes > 0 })
	if got := whole(); got != "023" {
		t.Fatalf("%s are whole, want 023", got)
	}
	f.ok(f.Unlink(Root, "0"))
	f.countPlay(f.ino("1"), time.Now())
	f.countPlay(f.ino("1"), time.Now())
	f.eventually("it is brought back", func() bool { return f.Status().Cold.EvictedBytes == 0 })
	f.expect("1", steady(1))
}

func TestAnInterruptedArchiveLeavesNoOrphan(t *testing.T) {
	f := newColdFixture(t, "")
	movie := steady(1)
	f.put("m", movie)
	for _, share := range []float64{0.1, 0.7} { // while writing, and while verifying
		ctx, cancel := context.WithCancel(t.Context())
		_, err := f.Evict(ctx, []Ino{f.ino("m")}, func(p Progress) {
			if float64(p.Done) > share*float64(p.Total) {
				cancel()
			}
		})
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("a cancelled evict returned %v", err)
		}
		f.reopen()
		f.eventually("the store is empty", func() bool { return len(f.objects()) == 0 && f.Status().Cold.Retired == 0 })
		f.expect("m", movie)
	}
}
