package array

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"reelfs/fs/store"
	"reelfs/scheduler/device"
	"reelfs/scheduler/parity"
)

// memoryDisk garbles what it is to write while tearing is set.
type memoryDisk struct {
	Disk
	data    []byte
	tearing bool
}

func (d *memoryDisk) Size() int64        { return int64(len(d.data)) }
func (d *memoryDisk) Direct() bool       { return true }
func (d *memoryDisk) IsBlock() bool      { return false }
func (d *memoryDisk) Warnings() []string { return nil }
func (d *memoryDisk) Close() error       { return nil }

func (d *memoryDisk) Submit(op *device.Op, done func(error)) {
	var err error
	at := int(op.At)
	for _, p := range op.Buffers {
		if op.Kind == device.Read {
			copy(p, d.data[at:])
		} else if copy(d.data[at:], p); d.tearing {
			d.data[at+labelHeader], err = 0, errors.New("the power has failed")
		}
		at += len(p)
	}
	go done(err)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testOptions() Options {
	log := logrus.New()
	log.SetOutput(io.Discard)
	return Options{Log: log, Patience: time.Minute, OnFailure: func(error) {}}
}

// newDisks returns a labelled 2+1 array, of which only the last disk is used in full.
func newDisks(t *testing.T) (disks []Candidate) {
	for i, size := range []int{MinSize + 1<<20, MinSize + 1<<20, MinSize} {
		disks = append(disks, Candidate{Path: fmt.Sprint(i), Disk: &memoryDisk{data: make([]byte, size)}})
	}
	a, err := New(NewID(), disks, []Shape{testShape}, 1, testOptions())
	check(t, errors.Join(err, a.Renew()))
	return disks
}

func assemble(t *testing.T, disks []Candidate, want string) *Array {
	t.Helper()
	a, err := Assemble(disks, testOptions())
	check(t, err)
	var states []string
	for _, m := range a.Members() {
		states = append(states, m.State)
	}
	if got := strings.Join(states, " "); got != want {
		t.Fatalf("the disks are %s, want %s", got, want)
	}
	return a
}

func TestEpochsThatOnlyOneDiskSawDoNotOutvoteTheOthers(t *testing.T) {
	disks := newDisks(t)
	l, _, err := readLabel(disks[0].Disk, MinSize)
	l.Roster.Epoch += 3 // three mounts crashed after labelling this disk
	check(t, errors.Join(err, writeLabel(disks[0].Disk, l)))
	check(t, assemble(t, disks[1:], "missing ok ok").Renew())
	assemble(t, disks, "stale ok ok")
}

func TestTheOnlyIntactLabelIsWrittenLast(t *testing.T) {
	for _, at := range store.LabelOffsets(MinSize) {
		d := newDisks(t)[2].Disk.(*memoryDisk)
		d.data[at], d.tearing = 0, true
		l, _, err := readLabel(d, MinSize)
		check(t, err)
		if writeLabel(d, l) == nil {
			t.Fatal("a torn write succeeded")
		}
		if _, ok := MemberOf(d); !ok {
			t.Errorf("with the label at %d torn, a second power cut left none", at)
		}
	}
}

func TestLargerDisksAreKnownByTheirSecondLabels(t *testing.T) {
	disks := newDisks(t)
	for _, d := range disks {
		d.Disk.(*memoryDisk).data[store.LabelOffsets(MinSize)[0]] = 0
	}
	assemble(t, disks, "ok ok ok")
}

func TestALossIsPublishedBeforeTheGroupHasReportedIt(t *testing.T) {
	disks := newDisks(t)
	a := assemble(t, disks, "ok ok ok")
	a.Groups[0].Set(1, parity.Member{State: parity.Lost})
	check(t, a.Publish())
	assemble(t, disks, "ok stale ok")
}
