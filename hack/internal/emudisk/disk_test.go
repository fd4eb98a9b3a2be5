package emudisk

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
	"reelfs/layout/geometry"
)

func TestLoopDeviceKeepsBytesAndCountsOnlyWhileTimed(t *testing.T) {
	mounttest.NeedRoot(t)
	if _, err := os.Stat("/dev/loop-control"); err != nil {
		t.Skip("this test needs loop devices")
	}
	disk, err := Start(geometry.Default(), 1<<30, Options{Untimed: true})
	mounttest.Must(t, err)
	defer func() { mounttest.Must(t, disk.Close()) }()
	f, err := os.OpenFile(disk.Device, os.O_RDWR|unix.O_DIRECT, 0)
	mounttest.Must(t, err)
	defer f.Close()
	p, err := unix.Mmap(-1, 0, 8*mib, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	mounttest.Must(t, err)
	defer func() { mounttest.Must(t, unix.Munmap(p)) }()

	Pattern(p, 7, 0)
	_, err = f.WriteAt(p, 100*mib)
	mounttest.Must(t, err)
	clear(p)
	disk.SetTimed(true)
	_, err = f.ReadAt(p, 100*mib)
	mounttest.Must(t, err)
	if !IsPattern(p, 7, 0) {
		t.Error("the disk changed the bytes")
	}
	if s := disk.Stats(); s.BytesWritten != 0 || s.BytesRead < 8*mib || s.Busy == 0 {
		t.Errorf("got %+v, want only the read counted", s)
	}
}
