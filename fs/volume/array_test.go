package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"reelfs/layout"
)

func newArray(t *testing.T, disks, group, parity int, policy layout.Policy) *fixture {
	t.Helper()
	t.Parallel()
	return newFixture(t, 24<<20, policy, "hdd-7200", func(o *FormatOptions) {
		dir := filepath.Dir(o.Images[0])
		o.Images, o.Group, o.Parity = nil, group, parity
		for i := range disks {
			o.Images = append(o.Images, filepath.Join(dir, fmt.Sprintf("%d.img", i)))
		}
	})
}

var stockSizes = []int64{1, 5000, 700_001, 9<<20 + 3}

func (f *fixture) stock(prefix string) {
	for i, size := range stockSizes {
		f.put(fmt.Sprint(prefix, i), noise(uint64(i), size))
	}
}

func (f *fixture) expectStock(prefixes ...string) {
	f.t.Helper()
	for _, prefix := range prefixes {
		for i, size := range stockSizes {
			f.expect(fmt.Sprint(prefix, i), noise(uint64(i), size))
		}
	}
}

func (f *fixture) states() string {
	var states []string
	for _, d := range f.Status().Disks {
		states = append(states, d.State)
	}
	return strings.Join(states, " ")
}

// lose deletes images and the database of a volume, and mounts what is left.
func (f *fixture) lose(disks ...int) {
	f.ok(f.Close())
	for i, path := range f.opts.Images {
		if slices.Contains(disks, i) {
			f.ok(os.Remove(path))
		}
		_ = os.Remove(DefaultMeta(path)) // one of them has it
	}
	f.reopen()
}

func (f *fixture) replace(disk int) {
	f.t.Helper()
	old := f.opts.Images[disk]
	f.opts.Images[disk] += ".new"
	if lost, err := f.Replace(f.t.Context(), old, f.opts.Images[disk], false, nil); err != nil || len(lost) > 0 {
		f.t.Fatalf("replace: %v, %v", lost, err)
	}
}

func TestEveryLayoutOnEveryKindOfArray(t *testing.T) {
	for i, policy := range layout.Policies() {
		kinds := [][3]int{{2, 0, 0}, {3, 0, 0}, {2, 2, 1}, {4, 4, 1}, {6, 3, 1}, {5, 5, 2}}
		for _, kind := range [][3]int{kinds[i%3], kinds[3+i%3]} {
			t.Run(fmt.Sprint(policy, kind), func(t *testing.T) {
				f := newArray(t, kind[0], kind[1], kind[2], policy)
				empty := f.Space().Free
				f.stock("a")
				f.tidy()
				m := f.fileMap("a3")
				got, used := make([]byte, m.Size), map[int]bool{}
				for _, e := range m.Extents {
					image, err := os.Open(f.opts.Images[e.Disk])
					f.ok(err)
					must(image.ReadAt(got[e.Offset:][:e.Length], e.Physical))
					f.ok(image.Close())
					used[e.Disk] = true
				}
				if !bytes.Equal(got, noise(3, m.Size)) || policy != layout.NCTT && len(used) != len(f.array.Groups)*int(f.array.Width()) {
					t.Errorf("the movie is not where its map says, or lies on only %d disks", len(used))
				}
				promised, h := f.Space().Free, f.create("filler")
				if size := f.fill(h); size < promised {
					t.Errorf("%d bytes fitted, but %d were free", size, promised)
				}
				h.Close()
				slices.Reverse(f.opts.Images)
				f.reopen()
				f.expectStock("a")
				for _, e := range must(f.List(Root))[2:] {
					f.ok(f.Unlink(Root, e.Name))
				}
				f.ok(f.Sync())
				if lost := empty - f.Space().Free; lost > f.block {
					t.Errorf("%d bytes did not come back", lost)
				}
			})
		}
	}
}

func TestEachDiskInTurnIsLostAndReplaced(t *testing.T) {
	f := newArray(t, 3, 3, 1, layout.TrackPair)
	f.stock("a")
	for disk := range 3 {
		f.lose(disk)
		f.put(fmt.Sprint("degraded", disk), noise(9, 3<<20))
		f.replace(disk)
		if f.states() != "ok ok ok" {
			t.Fatalf("after a replace the disks are %s", f.states())
		}
	}
	f.lose(1)
	f.expectStock("a")
	for disk := range 3 {
		f.expect(fmt.Sprint("degraded", disk), noise(9, 3<<20))
	}
}

func TestTwoDisksAreLostWithDoubleParity(t *testing.T) {
	f := newArray(t, 5, 5, 2, layout.TrackPair)
	f.stock("a")
	f.lose(0, 2)
	f.stock("b")
	f.replace(0)
	f.replace(2)
	f.lose(1, 4)
	f.expectStock("a", "b")
}

func TestAnInterruptedRebuildIsFinishedByUpkeep(t *testing.T) {
	f := newArray(t, 3, 3, 1, layout.TrackPair)
	f.stock("a")
	f.stock("b")
	f.lose(0)
	ctx, cancel := context.WithCancel(t.Context())
	_, err := f.Replace(ctx, f.opts.Images[0], f.opts.Images[0], false, func(p Progress) {
		if p.Path == "/b3" {
			cancel()
		}
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled replace returned %v", err)
	}
	f.reopen()
	var first string
	must(f.Replace(t.Context(), f.opts.Images[0], f.opts.Images[0], false, func(p Progress) {
		if first == "" {
			first = p.Path
		}
	}))
	if first != "" && first != "/b3" {
		t.Errorf("the rebuild began again at %s", first)
	}
	f.lose(1)
	f.expectStock("a", "b")
}

func TestAStaleDiskIsNeverTrusted(t *testing.T) {
	for _, how := range []string{"left out", "copied"} {
		t.Run(how, func(t *testing.T) {
			f := newArray(t, 3, 3, 1, layout.TrackPair)
			all := f.opts.Images
			old, err := os.ReadFile(all[1])
			f.ok(err)
			if how == "left out" {
				f.opts.Images = []string{all[0], all[2]}
				f.reopen()
			}
			f.stock("a")
			f.ok(f.Close())
			if f.opts.Images = all; how == "copied" {
				f.ok(os.WriteFile(all[1], old, 0o600))
			}
			f.reopen()
			f.expectStock("a")
			if s := f.Status(); f.states() != "ok stale ok" || s.HealedChunks > 0 {
				t.Fatalf("the disks are %s, and %d chunks were healed", f.states(), s.HealedChunks)
			}
			must(f.Replace(t.Context(), all[1], all[1], false, nil))
			f.lose(0)
			f.expectStock("a")
		})
	}
}

func TestDamageIsHealedOnReadAndByScrub(t *testing.T) {
	f := newArray(t, 4, 4, 1, layout.TrackPair)
	f.stock("a")
	f.rot("a1", 10)
	f.rot("a3", 5<<20)
	f.damaged = false
	f.reopen()
	f.expect("a1", noise(1, stockSizes[1]))
	if got := must(f.Scrub(t.Context(), nil)); len(got) != 1 || got[0].Error != "" || f.Status().HealedChunks != 2 {
		t.Errorf("scrub found %+v, and %d chunks were healed", got, f.Status().HealedChunks)
	}
	f.lose(3)
	f.expectStock("a")
}

func TestADiskThatFailsOrHangsIsDropped(t *testing.T) {
	for _, how := range []string{"fail", "hang"} {
		t.Run(how, func(t *testing.T) {
			f := newArray(t, 3, 3, 1, layout.TrackPair)
			f.stock("a")
			f.ok(f.Close())
			disks, err := openDisks(&f.opts)
			f.ok(err)
			bad, opts := &faultyImage{Disk: disks[0].Disk}, f.opts
			if disks[0].Disk = bad; how == "hang" {
				opts.patience = 3e9
			}
			f.Volume = must(openOn(disks, opts))
			bad.fail.Store(true)
			bad.hang.Store(how == "hang")
			f.expectStock("a")
			f.stock("b")
			f.ok(f.Sync())
			if s := f.Status(); f.states() != "failed ok ok" || s.ReadOnly {
				t.Fatalf("the disks are %s, and the volume says %q", f.states(), s.Reason)
			}
			if f.ok(f.Close()); how == "hang" {
				f.ok(bad.Close())
			}
			f.reopen()
			f.expectStock("a", "b")
			if f.states() != "stale ok ok" {
				t.Errorf("after a remount the disks are %s", f.states())
			}
		})
	}
}

func TestWrongDisksAreRefusedByNameAndUntouched(t *testing.T) {
	f := newArray(t, 3, 3, 1, layout.TrackPair)
	f.ok(f.Close())
	own, dir := f.opts.Images, t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	must(Format(FormatOptions{DiskOptions: DiskOptions{Images: []string{in("x"), in("y")}, Size: 16 << 20}, Parity: 1}))
	must(Format(FormatOptions{DiskOptions: DiskOptions{Images: []string{in("lone")}, Size: 16 << 20}}))
	before, err := os.ReadFile(own[0])
	f.ok(errors.Join(err, os.WriteFile(in("copy"), before, 0o600), os.Symlink(own[0], in("link"))))
	for want, images := range map[string][]string{
		`x" belongs to another volume`:    {own[0], own[1], in("x")},
		`lone" belongs to another volume`: {in("lone"), own[0], own[1]},
		`link" are the same disk`:         {own[0], own[1], in("link")},
		`copy" are the same disk`:         {own[0], own[1], in("copy")},
		`1.img" is missing and`:           {own[0]},
	} {
		if _, err := Open(Options{Images: images}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: %v, want %q", images, err, want)
		}
	}
	if after, _ := os.ReadFile(own[0]); !bytes.Equal(before, after) {
		t.Error("a refused mount wrote to a disk")
	}
}

func TestAVolumeGrowsByAGroup(t *testing.T) {
	for _, kind := range [][3]int{{1, 0, 0}, {3, 3, 1}} {
		t.Run(fmt.Sprint(kind), func(t *testing.T) {
			f := newArray(t, kind[0], kind[1], kind[2], layout.TrackPair)
			f.stock("a")
			before := f.Space().Total
			f.ok(f.Close())
			more := DiskOptions{Size: 48 << 20}
			for _, path := range f.opts.Images {
				more.Images = append(more.Images, path+".more")
			}
			must(Grow(f.opts, more))
			if _, err := Open(f.opts); err == nil {
				t.Fatal("the volume opens without its new group")
			}
			f.opts.Images = append(f.opts.Images, more.Images...)
			f.reopen()
			f.stock("b")
			if kind[2] > 0 {
				f.lose(0, 4)
			}
			f.expectStock("a", "b")
			if after := f.Space().Total; after < 3*before {
				t.Errorf("the volume grew from %d to %d bytes", before, after)
			}
		})
	}
}
