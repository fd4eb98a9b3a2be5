package volume

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/sirupsen/logrus"

	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
	"reelfs/scheduler/device"
)

const (
	minSize = 16 << 20
	// wipeBytes at each end of a disk hold the signatures of other formats.
	wipeBytes = 1 << 20
)

// FormatOptions describe a new volume.
type FormatOptions struct {
	Images []string
	// Size is zero to use all of an existing target.
	Size int64
	// Layout is zero for the default.
	Layout layout.Policy
	// Profile is nil to assume the default.
	Profile *geometry.Profile
	// Measure, if set, supplies the profile of the target's first size bytes.
	// It is called once the target is known to be free to format.
	Measure func(target *device.File, size int64) (geometry.Profile, error)
	// HotBand is the share of the tracks kept at the rim for popular movies.
	HotBand float64
	// Zoning is a plan's, in the offsets of Profile, and Patience how long the
	// plan lets a start be held back.
	Zoning   layout.Zoning
	Patience time.Duration
	// Meta is the database's path, if not the usual one.
	Meta string
	// Force allows destroying what the target holds.
	Force bool
	Log   logrus.FieldLogger
}

// Summary describes a volume that was just made.
type Summary struct {
	// Capacity is the part of Size that files can fill.
	Size, Capacity        int64
	Layout, Profile, Meta string
}

// Format makes a volume. If it fails, it leaves no new file behind.
func Format(o FormatOptions) (_ Summary, err error) {
	path, err := onlyImage(o.Images)
	if err != nil {
		return Summary{}, err
	}
	if o.Size != 0 && o.Size < minSize {
		return Summary{}, fmt.Errorf("a size of %s is too small: a volume needs %s", humanBytes(o.Size), humanBytes(minSize))
	}
	if !(o.HotBand >= 0 && o.HotBand <= 0.5) {
		return Summary{}, fmt.Errorf("a hot band of %g%% is not possible: choose from 0 to 50", o.HotBand*100)
	}
	file, created, err := openTarget(path, o.Size)
	if err != nil {
		return Summary{}, err
	}
	defer func() {
		if err != nil && created {
			_ = os.Remove(path) // the first error is the one to report
		}
		err = cmp.Or(err, file.Close())
	}()

	size := cmp.Or(o.Size, file.Size()) / layout.Sector * layout.Sector
	var uuid [16]byte
	_, _ = rand.Read(uuid[:]) // never fails
	db, err := metaPath(o.Meta, path, file.IsBlock(), uuid)
	if err != nil {
		return Summary{}, err
	}
	if err := checkTarget(o, file, path, db, size, created); err != nil {
		return Summary{}, err
	}
	if err := o.zoning(size).Check(size); err != nil {
		return Summary{}, fmt.Errorf("%s is too small for the plan (%w): give a larger size, or plan for this one", humanBytes(size), err)
	}
	if before := file.Size(); !created && !file.IsBlock() {
		if err := file.Resize(max(size, before)); err != nil {
			return Summary{}, err
		}
		defer func() {
			if err != nil && before < size {
				_ = os.Truncate(path, before) // likewise
			} else if err == nil && before > size && o.Size != 0 {
				err = file.Resize(size)
			}
		}()
	}
	if o.Measure != nil {
		profile, err := o.Measure(file, size)
		if err != nil {
			return Summary{}, err
		}
		o.Profile = &profile
	}
	sb := newSuperblock(o, size, uuid)
	capacity, err := writeVolume(file, sb, db, !created)
	if err != nil {
		return Summary{}, fmt.Errorf("cannot format %q: %w", path, err)
	}
	for _, warning := range file.Warnings() {
		orDiscard(o.Log).Warn(warning)
	}
	return Summary{Size: size, Capacity: capacity, Layout: sb.Layout.String(), Profile: sb.Profile.Name, Meta: db}, nil
}

func humanBytes(n int64) string { return humanize.IBytes(uint64(n)) }

func openTarget(path string, size int64) (file *device.File, created bool, err error) {
	file, err = device.Open(path, false)
	if !errors.Is(err, os.ErrNotExist) {
		return file, false, err
	}
	if size == 0 {
		return nil, false, fmt.Errorf("%q does not exist: give --size to create it", path)
	}
	file, err = device.Create(path, size/layout.Sector*layout.Sector)
	return file, err == nil, err
}

// checkTarget refuses whatever would destroy data, or fail half way.
func checkTarget(o FormatOptions, file *device.File, path, db string, size int64, created bool) error {
	switch {
	case size < minSize:
		return fmt.Errorf("%q has only %s: give --size, as a volume needs %s", path, humanBytes(size), humanBytes(minSize))
	case file.IsBlock() && size > file.Size():
		return fmt.Errorf("%q has only %s: choose a smaller size, or none", path, humanBytes(file.Size()))
	}
	if !o.Force && !created {
		if _, err := store.ReadSuperblock(bareDisk(file), file.Size()); err == nil || errors.Is(err, store.ErrNewer) ||
			errors.Is(err, store.ErrTruncated) || errors.Is(err, store.ErrDamaged) {
			return fmt.Errorf("%q holds a reelfs volume: use --force to destroy it", path)
		}
		contents, err := file.Contents()
		if err != nil {
			return err
		}
		if contents != "" {
			return fmt.Errorf("%q holds %s: use --force to destroy it", path, contents)
		}
	}
	// A database left beside a deleted image is of no use, but one that was
	// named may be another volume's.
	if _, err := os.Lstat(db); err == nil && o.Meta != "" && !o.Force {
		return fmt.Errorf("%q exists: name another place for the database, or use --force to replace it", db)
	}
	return meta.Replaceable(db)
}

// zoning returns the plan's bands on a device of size bytes.
func (o FormatOptions) zoning(size int64) layout.Zoning {
	return o.Zoning.Scale(cmp.Or(o.Profile, new(geometry.Default())).Capacity(), size)
}

func newSuperblock(o FormatOptions, size int64, uuid [16]byte) store.Superblock {
	sb := store.Superblock{
		UUID: uuid, Size: size, Layout: cmp.Or(o.Layout, layout.TrackPair),
		Profile: geometry.Default(), Assumed: o.Profile == nil, HotBand: o.HotBand,
		Zoning: o.zoning(size), Patience: o.Patience,
	}
	if o.Profile != nil {
		sb.Profile = *o.Profile
	}
	p := layout.DefaultParams(sb.Profile.Scale(size))
	sb.Block, sb.Slice, sb.MiddleBand = p.Block, p.Slice, p.MiddleBand
	return sb
}

func newSpace(sb store.Superblock) *layout.Space {
	from, to := sb.DataArea()
	params := layout.Params{Block: sb.Block, Slice: sb.Slice, MiddleBand: sb.MiddleBand, HotBand: sb.HotBand, Zoning: sb.Zoning}
	return layout.NewSpace(sb.Profile.Scale(sb.Size), params, from, to)
}

// writeVolume writes an empty volume, and returns its capacity.
func writeVolume(img image, sb store.Superblock, db string, wipe bool) (int64, error) {
	disk := bareDisk(img)
	if end := img.Size() / layout.Sector * layout.Sector; wipe {
		for _, at := range []int64{0, end - wipeBytes} {
			if err := disk.WriteAt(make([]byte, wipeBytes), geometry.Offset(at)); err != nil {
				return 0, err
			}
		}
	}
	now := Now()
	var first meta.Batch
	first.PutInode(Root, &meta.Inode{
		Mode: syscall.S_IFDIR | 0o755, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()),
		Atime: now, Mtime: now, Ctime: now,
	})
	first.SetNextIno(Root + 1)
	space := newSpace(sb)
	if err := store.Format(disk, sb, journalSpace{new(sync.Mutex), space}, db, &first); err != nil {
		return 0, err
	}
	// Reading it back proves the volume, and gives the journal's true size.
	sb, err := store.ReadSuperblock(disk, img.Size())
	if err != nil {
		return 0, err
	}
	s, err := store.Open(disk, sb, store.Options{Path: db, ReadOnly: true, Log: orDiscard(nil)})
	if err != nil {
		return 0, err
	}
	v := &Volume{sb: sb, block: sb.Block, space: space, store: s}
	return v.available(), s.Close()
}
