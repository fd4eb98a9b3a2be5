package volume

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"reelfs/fs/array"
	"reelfs/layout"
	"reelfs/meta"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// rot changes a byte of a file in the image, and returns the block that holds it.
func (f *fixture) rot(name string, offset int64) layout.Span {
	f.damaged = true
	for _, e := range f.fileMap(name).Extents {
		if offset >= e.Offset && offset < e.Offset+e.Length {
			image, err := os.OpenFile(f.opts.Images[e.Disk], os.O_WRONLY, 0)
			f.ok(err)
			must(image.WriteAt([]byte("rot"), e.Physical+offset-e.Offset))
			f.ok(errors.Join(image.Sync(), image.Close()))
		}
	}
	from := offset / f.block * f.block
	return layout.Span{From: from, To: from + f.block}
}

func (f *fixture) check(o CheckOptions) []Problem {
	f.ok(f.Close())
	o.Options = f.opts
	return must(Check(f.t.Context(), o)).Problems
}

func TestADamagedBlockFailsAloneAndIsNamed(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 32<<20, layout.TrackPair, "hdd-7200")
	f.put("f", noise(4, 4<<20))
	bad := f.rot("f", 1<<20+5)
	f.reopen()
	h := f.open("f")
	for at := int64(0); at < 4<<20; at += f.block {
		if _, err := h.ReadAt(make([]byte, f.block), at); errors.Is(err, scheduler.ErrChecksum) != (at == bad.From) {
			t.Errorf("reading at %d with damage at %d: %v", at, bad.From, err)
		}
	}
	h.Close()
	want := fmt.Sprintf("bytes %d to %d are damaged", bad.From, bad.To)
	if got := must(f.Scrub(t.Context(), nil)); !slices.Equal(got, []Outcome{{Path: "/f", Error: want}}) {
		t.Errorf("scrub found %+v", got)
	}
	if got := f.check(CheckOptions{}); len(got) > 0 {
		t.Errorf("the structure has %+v", got)
	}
	if got := f.check(CheckOptions{Data: true, Repair: true}); !slices.Equal(got, []Problem{{Path: "/f", What: want}}) {
		t.Errorf("fsck found %+v", got)
	}
}

func TestAScrubGoesOnWhereItStopped(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 64<<20, layout.TrackPair, "hdd-7200")
	f.put("a", noise(1, 12<<20))
	f.put("b", noise(2, 12<<20))
	f.rot("a", 100)
	f.rot("b", 11<<20)
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := f.Scrub(ctx, func(p Progress) {
		if p.Path == "/b" {
			cancel()
		}
	}); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled scrub returned %v", err)
	}
	f.reopen()
	for _, first := range []string{"/b", "/a"} {
		var seen []Progress
		got := must(f.Scrub(t.Context(), func(p Progress) { seen = append(seen, p) }))
		if end := seen[len(seen)-1]; len(got) != 2 || seen[0].Path != first || end.Done != end.Total {
			t.Errorf("a scrub that should begin with %s went from %+v to %+v and found %+v", first, seen[0], end, got)
		}
	}
}

func TestRepairLosesNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 32<<20, layout.TrackPair, "hdd-7200")
	data := noise(1, 3<<20)
	f.put("orphan", noise(2, 1000))
	f.put("owner", data)
	outer := must(f.Make(Root, "outer", NewNode{Mode: syscall.S_IFDIR | 0o755})).Ino
	inner := must(f.Make(outer, "inner", NewNode{Mode: syscall.S_IFDIR | 0o755})).Ino
	orphan, owner := f.ino("orphan"), f.nodes[f.ino("owner")]
	f.tidy()
	f.ok(f.Sync())

	// Only a bug could write these.
	var b meta.Batch
	b.DeleteName(Root, "orphan")
	b.PutName(Root, "dangling", 999)
	b.DeleteName(Root, "outer")
	b.PutName(inner, "outer", outer)
	twin := meta.Inode{Mode: owner.Mode, Size: owner.Size, Footprint: owner.Footprint}
	b.PutInode(500, &twin)
	b.PutExtents(500, 0, owner.body.extents)
	b.PutName(Root, "twin", 500)
	b.SetNextIno(1000)
	f.ok(f.store.Commit(&b))
	f.ok(f.Close())
	if _, err := Open(f.opts); err == nil || !strings.Contains(err.Error(), "fsck --repair") {
		t.Fatalf("opening an inconsistent volume: %v", err)
	}

	for _, repair := range []bool{false, true} {
		problems := f.check(CheckOptions{Repair: repair, Data: true})
		if len(problems) != 4 || slices.ContainsFunc(problems, func(p Problem) bool { return (p.Fixed != "") != repair }) {
			t.Fatalf("with repair %v: %+v", repair, problems)
		}
	}
	f.reopen()
	f.ok(f.Rename(f.ino("lost+found"), fmt.Sprintf("#%d", orphan), Root, "found", 0))
	f.expect("found", noise(2, 1000))
	f.ok(f.Unlink(Root, "owner"))
	f.ok(f.Sync())
	f.put("filler", noise(3, f.Space().Free))
	f.expect("twin", data)
}

// faultyImage fails or hangs on demand.
type faultyImage struct {
	array.Disk
	fail, hang atomic.Bool
}

func (d *faultyImage) Submit(op *device.Op, done func(error)) {
	switch {
	case d.hang.Load():
	case d.fail.Load():
		go done(syscall.EIO)
	default:
		d.Disk.Submit(op, done)
	}
}

func TestAFailingDiskMakesTheVolumeReadOnly(t *testing.T) {
	for _, how := range []string{"write", "read", "hang"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 64<<20, layout.TrackPair, "hdd-7200")
			data := noise(1, 40<<20)
			f.put("kept", data)
			f.tidy()
			f.ok(f.Close())
			disks, err := openDisks(&f.opts)
			f.ok(err)
			disk, opts := &faultyImage{Disk: disks[0].Disk}, f.opts
			disks[0].Disk = disk
			if how == "hang" {
				opts.patience = 2 * time.Second
			}
			f.Volume = must(openOn(disks, opts))
			h := f.open("kept")
			disk.fail.Store(true)
			disk.hang.Store(how == "hang")
			if how == "write" {
				f.ok(h.WriteAt(noise(2, f.block), 0))
				err = h.Sync()
			}
			for at := int64(0); how != "write" && at < 40<<20; at += 4 << 20 {
				_, err = h.ReadAt(make([]byte, 100), at)
			}
			if s := f.Status(); err == nil || !s.ReadOnly || !strings.Contains(s.Reason, "has failed") || s.Disks[0].State != "failed" {
				t.Errorf("the call gave %v, and the status is %+v", err, s)
			}
			if _, err := f.Make(Root, "new", NewNode{}); !errors.Is(err, syscall.EROFS) || len(must(f.List(Root))) != 3 {
				t.Errorf("making a file gave %v, and the listing is %v", err, must(f.List(Root)))
			}
			h.Close()
			if f.Close() == nil {
				t.Error("closing reports no failure")
			}
			if how == "hang" {
				f.ok(disk.Close())
			}
			f.reopen()
			f.expect("kept", data)
		})
	}
}
