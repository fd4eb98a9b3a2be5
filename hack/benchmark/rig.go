package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/emudisk"
	"reelfs/layout/geometry"
)

// rig is the storage under a filesystem: one disk, or several that are alike.
type rig struct {
	devices []string
	// disks is empty for real devices.
	disks       []*emudisk.Disk
	size        int64
	description string
	// meanRate is zero if the profile is left to reelfs to measure.
	meanRate geometry.Rate
}

// newRig returns blank emulated disks, not yet timed, or the user's device.
func newRig(s *settings) (*rig, error) {
	profile, err := geometry.LoadProfile(s.profile)
	if err != nil && (s.device == "" || s.profile != "auto") {
		return nil, err
	}
	r := &rig{size: int64(s.size)}
	if s.device != "" {
		if r.size, err = idleDeviceSize(s.device); err != nil {
			return nil, err
		}
		r.devices = []string{s.device}
		r.description = fmt.Sprintf("Real disk %s of %s (profile %s)", s.device, new(size(r.size)), s.profile)
	} else {
		for range s.disks {
			disk, err := emudisk.Start(profile, r.size, emudisk.Options{Untimed: true})
			if err != nil {
				return nil, errors.Join(err, r.close())
			}
			r.devices, r.disks = append(r.devices, disk.Device), append(r.disks, disk)
		}
		r.description = fmt.Sprintf("Emulated disk %s of %s", profile.Name, &s.size)
		if s.disks > 1 {
			r.description = fmt.Sprintf("%d emulated disks %s of %s, %d for parity", s.disks, profile.Name, &s.size, s.parity)
		}
	}
	if len(profile.Zones) > 0 {
		r.meanRate = profile.Scale(r.size).MeanRate() * geometry.Rate(s.dataDisks())
	}
	return r, nil
}

// idleDeviceSize refuses all but a block device that nothing has mounted or claimed.
func idleDeviceSize(path string) (int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	if info.Mode().Type() != os.ModeDevice {
		return 0, fmt.Errorf("%s is not a block device: leave -device out to use an emulated disk", path)
	}
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_EXCL, 0)
	if errors.Is(err, unix.EBUSY) {
		return 0, fmt.Errorf("%s is in use: name a disk that nothing needs", path)
	} else if err != nil {
		return 0, err
	}
	defer f.Close()
	return f.Seek(0, io.SeekEnd)
}

func (r *rig) emulated() bool { return len(r.disks) > 0 }

func (r *rig) setTimed(timed bool) {
	for _, d := range r.disks {
		d.SetTimed(timed)
	}
}

// stats adds up the emulated disks.
func (r *rig) stats() (sum emudisk.Stats) {
	for _, d := range r.disks {
		s := d.Stats()
		sum.Busy += s.Busy
		sum.Lag += s.Lag
		sum.Requests += s.Requests
		sum.BytesWritten += s.BytesWritten
	}
	return sum
}

func (r *rig) close() (err error) {
	for _, d := range r.disks {
		err = errors.Join(err, d.Close())
	}
	return err
}
