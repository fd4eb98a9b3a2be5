package parity

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

const sector, diskSize = 4096, 64 * 4096

// memory is a disk in simulated time.
type memory struct {
	clock      *device.SimClock
	data       []byte
	dead, hung bool
	reads      int64
}

func (m *memory) Submit(op *device.Op, done func(error)) {
	if m.hung {
		return
	}
	m.clock.After(time.Millisecond, func() {
		if m.dead {
			done(syscall.EIO)
			return
		}
		at := int(op.At)
		for _, b := range op.Buffers {
			if op.Kind == device.Write {
				copy(m.data[at:], b)
			} else {
				m.reads += int64(copy(b, m.data[at:]))
			}
			at += len(b)
		}
		done(nil)
	})
}

type rig struct {
	*Group
	clock   *device.SimClock
	disks   []*memory
	stripes [][]byte
	lost    []int
}

func newRig(t *rapid.T) *rig {
	data, parity := rapid.IntRange(1, 6).Draw(t, "data"), rapid.IntRange(1, 2).Draw(t, "parity")
	r := &rig{clock: device.NewSimClock()}
	var members []Member
	for range data + parity {
		r.disks = append(r.disks, &memory{clock: r.clock, data: make([]byte, diskSize)})
		members = append(members, Member{Device: r.disks[len(r.disks)-1]})
	}
	var err error
	if r.Group, err = New(r.clock, members, parity, func(i int, _ error) { r.lost = append(r.lost, i) }); err != nil {
		t.Fatal(err)
	}
	noise := rand.NewChaCha8([32]byte{})
	for _, sectors := range rapid.SliceOfN(rapid.IntRange(1, 4), 1, 5).Draw(t, "stripes") {
		stripe := make([]byte, sectors*sector*data)
		_, _ = noise.Read(stripe)
		r.stripes = append(r.stripes, stripe)
	}
	return r
}

func (r *rig) do(op *device.Op) error {
	op.At = geometry.Offset(2 * sector * r.data)
	op.Length = int64(len(slices.Concat(r.stripes...)))
	result := errors.New("the request hangs")
	r.Submit(op, func(err error) { result = err })
	r.clock.Run(2 * time.Second)
	return result
}

func (r *rig) write() error { return r.do(&device.Op{Kind: device.Write, Buffers: r.stripes}) }

// read fails on any wrong byte that is not reported.
func (r *rig) read(t *rapid.T, repair bool) error {
	op := &device.Op{Repair: repair}
	for _, s := range r.stripes {
		op.Buffers = append(op.Buffers, make([]byte, len(s)))
	}
	op.Verify = func(i int) device.Verdict { return device.Judge(bytes.Equal(op.Buffers[i], r.stripes[i])) }
	err := r.do(op)
	for i := range r.stripes {
		if errors.Is(err, errBeyondParity) != (err != nil) || op.Verify(i) == device.Damaged && !slices.Contains(op.Unreadable, i) {
			t.Fatalf("stripe %d is wrong, with error %v", i, err)
		}
	}
	return err
}

func (r *rig) victims(t *rapid.T, n int) []*memory {
	return rapid.Permutation(r.disks).Draw(t, "victims")[:n]
}

func TestAnyFaultsWithinParityAreSurvived(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		if err := r.write(); err != nil {
			t.Fatal(err)
		}
		for _, d := range r.victims(t, len(r.disks)-r.data) {
			switch rapid.IntRange(0, 2).Draw(t, "fault") {
			case 0:
				d.dead = true
			case 1:
				d.hung = true
			default:
				d.data[2*sector+7]++
			}
		}
		for range 2 {
			if err := r.read(t, false); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestARepairRestoresEveryDisk(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		if err := r.write(); err != nil {
			t.Fatal(err)
		}
		want := map[*memory][]byte{}
		for _, d := range r.victims(t, len(r.disks)-r.data) {
			want[d] = bytes.Clone(d.data)
			if d.data[2*sector]++; rapid.Bool().Draw(t, "replaced") {
				clear(d.data)
				r.Set(slices.Index(r.disks, d), Member{Device: d, State: Rebuilding})
			}
		}
		if err := r.read(t, true); err != nil {
			t.Fatal(err)
		}
		for d, data := range want {
			if !bytes.Equal(d.data, data) {
				t.Fatalf("disk %d is not as it was", slices.Index(r.disks, d))
			}
		}
	})
}

func TestFaultsBeyondParityAreErrors(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		if err := r.write(); err != nil {
			t.Fatal(err)
		}
		for i, d := range r.victims(t, len(r.disks)-r.data+1) {
			d.data[2*sector+i]++
		}
		before := bytes.Clone(r.disks[0].data)
		if err := r.read(t, true); !errors.Is(err, errBeyondParity) || !bytes.Equal(before, r.disks[0].data) {
			t.Fatalf("the read gave %v, or wrote to a disk", err)
		}
	})
}

func TestADiskThatMissesAWriteIsDroppedAndNotReadTwiceOver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		victims := r.victims(t, len(r.disks)-r.data+1)
		for _, d := range victims[1:] {
			d.dead = true
		}
		if err := r.write(); err != nil || len(r.lost) != len(victims)-1 {
			t.Fatalf("the write gave %v and dropped %v", err, r.lost)
		}
		for _, d := range victims {
			d.dead = false
		}
		var read int64
		err := r.read(t, false)
		for _, d := range r.disks {
			read += d.reads
		}
		if want := len(slices.Concat(r.stripes...)); err != nil || read != int64(want) {
			t.Fatalf("reading %d bytes took %d from the disks: %v", want, read, err)
		}
		victims[0].dead = true
		if r.write() == nil {
			t.Fatal("a write that parity cannot cover succeeded")
		}
	})
}
