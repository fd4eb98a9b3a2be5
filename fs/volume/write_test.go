package volume

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/layout"
)

func resized(data []byte, size int64) []byte {
	if size <= int64(len(data)) {
		return data[:size]
	}
	return append(data, make([]byte, size-int64(len(data)))...)
}

func TestAFileAgreesWithAByteSlice(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			policies := layout.Policies()
			f := newFixture(t, 64<<20, policies[int(seed)%len(policies)], []string{"hdd-7200", "hp-c2247"}[seed%2])
			empty := f.Space().Free
			h := f.create("f")
			var want []byte
			// Offsets cluster at block edges, where the mistakes are.
			point := func() int64 { return max(r.Int64N(40)*f.block+[]int64{0, -1, 1, r.Int64N(f.block)}[r.IntN(4)], 0) }
			for step := range uint64(250) {
				at, n := point(), 1+point()>>r.IntN(16)
				switch r.IntN(12) {
				case 0, 1:
					must(f.SetAttr(h.n.ino, Change{Size: &at}))
					want = resized(want, at)
				case 2:
					f.ok(h.Allocate(at, n, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE))
					clear(want[min(at, int64(len(want))):min(at+n, int64(len(want)))])
				case 3:
					f.ok(h.Allocate(at, n, 0))
					want = resized(want, max(int64(len(want)), at+n))
				case 4:
					f.ok(h.Sync())
				case 5:
					if r.IntN(4) == 0 {
						h.Close()
						f.reopen()
						h = f.open("f")
					}
				default:
					data := noise(step, n)
					f.ok(h.WriteAt(data, at))
					want = resized(want, max(int64(len(want)), at+n))
					copy(want[at:], data)
				}
				if step%4 == 0 {
					f.expect("f", want)
				}
			}
			h.Close()
			f.ok(f.Unlink(Root, "f"))
			f.ok(f.Sync())
			if lost := empty - f.Space().Free; lost > f.block || f.ledger != (accounts{}) {
				t.Errorf("%d bytes did not come back; accounts %+v", lost, f.ledger)
			}
		})
	}
}

func TestWritersAtOnceInLittleMemory(t *testing.T) {
	f := newFixture(t, 256<<20, layout.TrackPair, "hdd-7200")
	var writers sync.WaitGroup
	for i := range uint64(24) {
		writers.Go(func() {
			h := f.create(fmt.Sprint(i))
			defer h.Close()
			data := noise(i, int64(i)*300_000+1)
			for at := 0; at < len(data); at += 100_000 {
				if err := h.WriteAt(data[at:min(at+100_000, len(data))], int64(at)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	f.reopen()
	for i := range uint64(24) {
		f.expect(fmt.Sprint(i), noise(i, int64(i)*300_000+1))
	}
}

func TestAFullVolumeCanStillBeOverwrittenAndEmptied(t *testing.T) {
	f := newFixture(t, 32<<20, layout.TrackPair, "hdd-7200")
	promised := f.Space().Free
	h := f.create("f")
	defer h.Close()
	size := f.fill(h)
	if size < promised {
		t.Fatalf("%d bytes fitted, but %d were free", size, promised)
	}
	data := noise(2, size)
	f.ok(h.WriteAt(data, 0))
	f.expect("f", data)
	must(f.SetAttr(h.n.ino, Change{Size: new(int64(1))}))
	if again := f.fill(h); again < promised {
		t.Errorf("after a truncate %d bytes fitted, want %d", again, promised)
	}
}

func TestPreallocatedSpaceIsKeptAcrossMounts(t *testing.T) {
	f := newFixture(t, 32<<20, layout.TrackPair, "hdd-7200")
	size := f.Space().Free
	h := f.create("kept")
	f.ok(h.Allocate(0, size, 0))
	if err := h.Allocate(size, 1<<20, 0); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("preallocating past the free space: %v, want ENOSPC", err)
	}
	h.Close()
	f.reopen()
	other := f.create("other")
	f.fill(other)
	other.Close()
	h = f.open("kept")
	defer h.Close()
	f.ok(h.WriteAt(noise(3, size), 0))
}

func TestAReplacedFileOpensForWhoeverHadLookedItUp(t *testing.T) {
	f := newFixture(t, 32<<20, layout.TrackPair, "hdd-7200")
	old := noise(1, 100_000)
	f.put("name", old)
	ino := f.ino("name")
	f.put("next", noise(2, 10))
	f.ok(f.Rename(Root, "next", Root, "name", 0))

	h, got := must(f.OpenFile(ino)), make([]byte, len(old))
	if must(h.ReadAt(got, 0)); !bytes.Equal(got, old) {
		t.Error("the replaced file has other bytes")
	}
	h.Close()
	f.expect("name", noise(2, 10))
	// One reference is from creating it, and one from the lookup.
	f.Forget(ino, 2)
	if _, err := f.OpenFile(ino); !errors.Is(err, syscall.ESTALE) {
		t.Errorf("opening it after the kernel has forgotten it: %v, want ESTALE", err)
	}
}
