package array

import (
	"reelfs/fs/store"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
	"reelfs/scheduler/parity"
)

// storeDisk is a device as the store uses it.
type storeDisk struct {
	device device.Device
	// The device may be a group of width data disks, of which copy is read first.
	width int64
	copy  int
}

// Bare returns a single device for the store.
func Bare(d device.Device) store.Disk { return storeDisk{device: d, width: 1} }

// Journal returns the disks that hold the journal, which are the first group's.
// A write to one goes to all. Requests go to first, which leads to that group.
func (a *Array) Journal(first device.Device) []store.Disk {
	var all []store.Disk
	for i := range a.roster.PerGroup {
		if a.state(i) == parity.Active {
			all = append(all, storeDisk{first, a.Width(), i})
		}
	}
	return all
}

func (d storeDisk) do(kind device.Kind, at geometry.Offset, p []byte) error {
	return device.Do(d.device, &device.Op{
		Kind: kind, At: at * geometry.Offset(d.width), Length: int64(len(p)) * d.width,
		Buffers: [][]byte{p}, Mirrored: true, Copy: d.copy,
	})
}

// ReadAt implements store.Disk.
func (d storeDisk) ReadAt(p []byte, at geometry.Offset) error {
	buffer := device.Aligned(len(p))
	err := d.do(device.Read, at, buffer)
	copy(p, buffer)
	return err
}

// WriteAt implements store.Disk.
func (d storeDisk) WriteAt(p []byte, at geometry.Offset) error {
	buffer := device.Aligned(len(p))
	copy(buffer, p)
	return d.do(device.Write, at, buffer)
}

// Sync implements store.Disk.
func (d storeDisk) Sync() error { return device.Do(d.device, &device.Op{Kind: device.Sync}) }
