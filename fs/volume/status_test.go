package volume

import (
	"fmt"
	"math"
	"slices"
	"syscall"
	"testing"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

func TestTheSampleCostsWhatARealMovieDoes(t *testing.T) {
	for _, policy := range []layout.Policy{layout.TrackPair, layout.FIXB, layout.Linear} {
		t.Run(policy.String(), func(t *testing.T) {
			const rate = 1.5 * geometry.Mbps
			f := newFixture(t, 64<<20, policy, "hp-c2247")
			empty := f.Status().Room[1]
			if policy == layout.Linear {
				f.put("first", make([]byte, 36<<20))
			}
			f.ok(f.syncAll())
			foretold := f.sched.Cost(f.sampleExtents(), layout.Constant(rate))
			f.put("next", make([]byte, 12<<20))
			h := f.open("next")
			defer h.Close()
			f.ok(f.syncAll())
			f.mu.Lock()
			extents := h.n.body.extents
			f.mu.Unlock()
			if cost := f.sched.Cost(extents, layout.Constant(rate)); math.Abs(foretold/cost-1) > 0.1 {
				t.Errorf("a viewer of the sample takes %.3f of the disk, and one of a real movie %.3f", foretold, cost)
			}
			if empty.Bitrate != 5e6 || empty.Viewers < 2 || empty.Viewers > 5 {
				t.Errorf("a disk of 2 to 3.4 MB/s has room for %+v", empty)
			}
		})
	}
}

func TestLibraryAndStreamsSayWhereAMovieLies(t *testing.T) {
	f := newFixture(t, 64<<20, layout.TrackPair, "hdd-7200")
	for name, size := range map[string]int{"movie": 12 << 20, "poster": 1000, "deleted": 3 << 20} {
		f.put(name, make([]byte, size))
	}
	defer f.open("deleted").Close()
	f.ok(f.Unlink(Root, "deleted"))
	f.ok(f.syncAll())
	movies := f.Library()
	if len(movies) != 1 || movies[0].Path != "/movie" || totalLength(movies[0].Footprint) != 12<<20 {
		t.Fatalf("got %+v", movies)
	}

	h := f.open("movie")
	defer h.Close()
	for at := int64(0); at < 9<<20; at += 1 << 20 {
		must(h.ReadAt(make([]byte, 1<<20), at))
	}
	s := f.Status().Streams[0]
	if s.Size != 12<<20 || s.Head == nil || !slices.ContainsFunc(must(f.Map(t.Context(), movies[0].Ino)).Extents, func(e MapExtent) bool {
		return s.Position >= e.Offset && s.Position < e.Offset+e.Length && int64(s.Head.Physical) == e.Physical+s.Position-e.Offset
	}) {
		t.Errorf("the stream %+v reads at %+v, which the map does not have", s, s.Head)
	}
}

// BenchmarkLookingAtALargeVolume has 5,000 movies among 200,000 files, in memory only.
func BenchmarkLookingAtALargeVolume(b *testing.B) {
	o := Options{Images: []string{b.TempDir() + "/v.img"}, Buffer: 256 << 20, ReadOnly: true}
	must(Format(FormatOptions{DiskOptions: DiskOptions{Images: o.Images, Size: 1 << 30}}))
	v := must(Open(o))
	defer v.Close()
	v.mu.Lock()
	var folder *inode
	for i := range 205_000 {
		n, parent := &inode{ino: Ino(i + 10)}, folder
		n.Mode, n.Indexed, n.Placed = syscall.S_IFREG, true, layout.TrackPair
		switch i % 41 {
		case 0:
			n.Mode, parent, folder = syscall.S_IFDIR, v.nodes[Root], n
		case 1:
			n.Size, v.upkeep.movies[n] = 4<<30, struct{}{}
		}
		v.nodes[n.ino] = n
		parent.attach(fmt.Sprint("a name of the usual length ", i), n)
	}
	v.mu.Unlock()
	b.Run("Status", func(b *testing.B) {
		for b.Loop() {
			v.Status()
		}
	})
	b.Run("Library", func(b *testing.B) {
		for b.Loop() {
			v.Library()
		}
	})
}

// The sample is placed on a goroutine of the daemon, where a panic would end the mount.
func TestTheSampleFitsTheSmallestVolumes(t *testing.T) {
	for _, adjust := range []func(*FormatOptions){
		func(o *FormatOptions) { o.HotBand = 0.5 },
		func(o *FormatOptions) { o.Images, o.Parity = append(o.Images, o.Images[0]+"2", o.Images[0]+"3"), 1 },
		func(o *FormatOptions) { o.Images = append(o.Images, o.Images[0]+"2") },
	} {
		f := newFixture(t, 16<<20, layout.TrackPair, "hdd-7200", adjust)
		for _, policy := range layout.Policies() {
			for _, filled := range []int64{0, fillSteps - 1} {
				if room := f.sched.Room(f.placeSample(policy, filled), 5*geometry.Mbps); room == 0 {
					t.Errorf("%d disks, %s, filled to step %d: no room", len(f.opts.Images), policy, filled)
				}
			}
		}
	}
}
