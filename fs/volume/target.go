package volume

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"reelfs/fs/array"
	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// wipeBytes at each end of a disk hold the signatures of other formats.
const wipeBytes = 1 << 20

// target is a disk that is about to be overwritten.
type target struct {
	path    string
	file    *device.File
	created bool
	before  int64 // its size when it was opened
}

// openTarget creates a missing image if it is given a size.
func openTarget(path string, size int64) (*target, error) {
	file, err := device.Open(path, false)
	created := errors.Is(err, os.ErrNotExist)
	if created && size == 0 {
		return nil, fmt.Errorf("%q does not exist: give --size to create it", path)
	} else if created {
		file, err = device.Create(path, size/layout.Sector*layout.Sector)
	}
	if err != nil {
		return nil, err
	}
	return &target{path: path, file: file, created: created, before: file.Size()}, nil
}

func (t *target) candidate() array.Candidate { return array.Candidate{Path: t.path, Disk: t.file} }

// check refuses a target that cannot give size bytes, or whose data would be destroyed.
func (t *target) check(size int64, force bool) error {
	switch {
	case size < array.MinSize:
		return fmt.Errorf("%q has only %s: give --size, as a volume needs %s", t.path, humanBytes(size), humanBytes(array.MinSize))
	case t.file.IsBlock() && size > t.file.Size():
		return fmt.Errorf("%q has only %s, and %s are needed: choose a larger disk or a smaller size", t.path, humanBytes(t.file.Size()), humanBytes(size))
	case force || t.created:
		return nil
	}
	if _, ok := array.MemberOf(t.file); ok {
		return fmt.Errorf("%q is a disk of a reelfs array: use --force to destroy it", t.path)
	}
	if _, err := store.ReadSuperblock(array.Bare(t.file), t.file.Size()); err == nil || errors.Is(err, store.ErrNewer) ||
		errors.Is(err, store.ErrTruncated) || errors.Is(err, store.ErrDamaged) {
		return fmt.Errorf("%q holds a reelfs volume: use --force to destroy it", t.path)
	}
	contents, err := t.file.Contents()
	if err == nil && contents != "" {
		err = fmt.Errorf("%q holds %s: use --force to destroy it", t.path, contents)
	}
	return err
}

// prepare preallocates an image file, to at least size bytes.
func (t *target) prepare(size int64) error {
	if t.created || t.file.IsBlock() {
		return nil
	}
	return t.file.Resize(max(size, t.before))
}

// wipe removes whatever would make the disk pass for what it was.
func (t *target) wipe() error {
	if t.created {
		return nil
	}
	for _, at := range []int64{0, t.file.Size()/layout.Sector*layout.Sector - wipeBytes} {
		if err := array.Bare(t.file).WriteAt(make([]byte, wipeBytes), geometry.Offset(at)); err != nil {
			return fmt.Errorf("cannot write to %q: %w", t.path, err)
		}
	}
	return nil
}

// abandon closes the target and undoes what it can. The error that led here is the one to report.
func (t *target) abandon() {
	if t.created {
		_ = os.Remove(t.path)
	} else if !t.file.IsBlock() && t.file.Size() > t.before {
		_ = os.Truncate(t.path, t.before)
	}
	_ = t.file.Close()
}

// DiskOptions describe disks that are to be formatted.
type DiskOptions struct {
	Images []string
	// Size is that of each. Zero uses all of an existing target.
	Size int64
	// Profiles holds one for all the disks or one for each. Without any the default is assumed.
	Profiles []geometry.Profile
	// Measure, if set, supplies the profile of a target's first size bytes.
	// It is called once the targets are known to be free to format.
	Measure func(target *device.File, size int64) (geometry.Profile, error)
	// Force allows destroying what the targets hold.
	Force bool
}

// targets are disks that were found fit to be formatted.
type targets []*target

func (all targets) abandon() {
	for _, t := range all {
		t.abandon()
	}
}

func (all targets) candidates() []array.Candidate {
	disks := make([]array.Candidate, len(all))
	for i, t := range all {
		disks[i] = t.candidate()
	}
	return disks
}

func (o DiskOptions) sizeOf(t *target) int64 {
	return cmp.Or(o.Size, t.before) / layout.Sector * layout.Sector
}

// open opens and checks the disks. It changes nothing, except to create missing images.
func (o DiskOptions) open() (all targets, err error) {
	switch {
	case o.Size != 0 && o.Size < array.MinSize:
		return nil, fmt.Errorf("a size of %s is too small: a volume needs %s", humanBytes(o.Size), humanBytes(array.MinSize))
	case len(o.Profiles) > 1 && len(o.Profiles) != len(o.Images):
		return nil, fmt.Errorf("%d profiles were given for %d disks: give one for all, or one for each", len(o.Profiles), len(o.Images))
	}
	if err := checkDistinct(o.Images); err != nil {
		return nil, err
	}
	for _, path := range o.Images {
		t, err := openTarget(path, o.Size)
		if err == nil {
			all = append(all, t)
			err = t.check(o.sizeOf(t), o.Force)
		}
		if err != nil {
			all.abandon()
			return nil, err
		}
	}
	return all, nil
}

// shapes preallocates and measures the disks, and returns what each group can use.
func (o DiskOptions) shapes(all targets, perGroup int) ([]array.Shape, error) {
	var shapes []array.Shape
	for first := 0; first < len(all); first += perGroup {
		shape := array.Shape{Size: o.sizeOf(all[first]), Assumed: len(o.Profiles) == 0 && o.Measure == nil}
		var disks []*geometry.Disk
		for i, t := range all[first : first+perGroup] {
			size, profile := o.sizeOf(t), geometry.Default()
			err := t.prepare(size)
			if len(o.Profiles) > 0 {
				profile = o.Profiles[(first+i)%len(o.Profiles)]
			}
			if err == nil && o.Measure != nil {
				profile, err = o.Measure(t.file, size)
			}
			if err != nil {
				return nil, err
			}
			shape.Size, shape.Profile, disks = min(shape.Size, size), profile, append(disks, profile.Scale(size))
		}
		if !geometry.Alike(disks) {
			shape.Profile = geometry.Slowest(disks, shape.Size)
		}
		shape.Slice = layout.DefaultParams(shape.Profile.Scale(shape.Size)).Slice
		shapes = append(shapes, shape)
	}
	return shapes, nil
}

func (all targets) wipe() error {
	for _, t := range all {
		if err := t.wipe(); err != nil {
			return err
		}
	}
	return nil
}
