package volume

import (
	"cmp"
	"fmt"
	"slices"
)

// Grow adds whole groups of disks to a volume that is not mounted. Movies that
// are there stay where they are. The summary's Capacity is what is free now.
func Grow(o Options, more DiskOptions) (_ Summary, err error) {
	if err := checkDistinct(slices.Concat(o.Images, more.Images)); err != nil {
		return Summary{}, err
	}
	// Opening for writing changes the disks, so all that can be refused comes first.
	look := o
	look.ReadOnly, look.Log = true, nil
	v, err := loadImages(look)
	if err != nil {
		return Summary{}, err
	}
	per := v.array.PerGroup()
	if err := v.Close(); err != nil {
		return Summary{}, err
	}
	if len(more.Images) == 0 || len(more.Images)%per != 0 {
		return Summary{}, fmt.Errorf("the volume grows by groups of %d disks, but %d were given", per, len(more.Images))
	}
	all, err := more.open()
	if err != nil {
		return Summary{}, err
	}
	if v, err = loadImages(o); err != nil {
		all.abandon()
		return Summary{}, err
	}
	summary, err := v.grow(more, all)
	if err = cmp.Or(err, v.Close()); err != nil {
		return Summary{}, err
	}
	// Opening it again proves the new disks, and marks the superblock as an array's.
	o.Images = slices.Concat(o.Images, more.Images)
	if v, err = loadImages(o); err != nil {
		return Summary{}, err
	}
	grown := v.summary()
	grown.Size, grown.Unused = summary.Size, summary.Unused
	return grown, v.Close()
}

func loadImages(o Options) (*Volume, error) {
	disks, err := openDisks(&o)
	if err != nil {
		return nil, err
	}
	return load(disks, o, nil)
}

func (v *Volume) grow(more DiskOptions, all targets) (s Summary, err error) {
	per := v.array.PerGroup()
	shapes, err := more.shapes(all, per)
	if err == nil {
		err = all.wipe()
	}
	if err != nil {
		all.abandon()
		return s, err
	}
	for _, g := range v.array.Groups {
		s.Size += g.Size * int64(per)
	}
	for i, t := range all {
		s.Size, s.Unused = s.Size+more.sizeOf(t), s.Unused+more.sizeOf(t)-shapes[i/per].Size
	}
	warn(v.log, all.candidates())
	return s, v.array.Grow(all.candidates(), shapes)
}
