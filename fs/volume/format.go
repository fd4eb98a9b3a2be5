package volume

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/sirupsen/logrus"

	"reelfs/fs/array"
	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/stripe"
	"reelfs/meta"
	"reelfs/scheduler/device"
)

// FormatOptions describe a new volume.
type FormatOptions struct {
	DiskOptions
	// Parity is the number of parity disks in each group of Group disks. Zero
	// for Group makes one group of all.
	Parity, Group int
	// Layout is zero for the default.
	Layout layout.Policy
	// HotBand is the share of the tracks kept at the rim for popular movies.
	HotBand float64
	// Zoning is a plan's, in the offsets of the first profile, and Patience how
	// long the plan lets a start be held back.
	Zoning   layout.Zoning
	Patience time.Duration
	// Meta is the database's path, if not the usual one.
	Meta string
	Log  logrus.FieldLogger
}

// Summary describes a volume that was just made or has grown.
type Summary struct {
	// Size is that of all the disks. Unused is the part of it by which disks
	// exceed the smallest of their group, and Capacity what files can fill.
	Size, Unused, Capacity int64
	Disks, Groups, Parity  int
	Layout, Profile, Meta  string
}

// Format makes a volume. If it fails, it leaves no new file behind.
func Format(o FormatOptions) (_ Summary, err error) {
	if !(o.HotBand >= 0 && o.HotBand <= 0.5) {
		return Summary{}, fmt.Errorf("a hot band of %g%% is not possible: choose from 0 to 50", o.HotBand*100)
	}
	perGroup, err := array.Groups(len(o.Images), o.Group, o.Parity)
	if err != nil {
		return Summary{}, err
	}
	all, err := o.open()
	if err != nil {
		return Summary{}, err
	}
	defer func() {
		if err != nil {
			all.abandon()
		}
	}()
	uuid := array.NewID()
	db, err := o.database(all, uuid)
	if err != nil {
		return Summary{}, err
	}
	for _, t := range all {
		if size := o.sizeOf(t); o.zoning(size).Check(size) != nil {
			return Summary{}, fmt.Errorf("%s is too small for the plan (%w): give a larger size, or plan for this one", humanBytes(size), o.zoning(size).Check(size))
		}
	}
	shapes, err := o.shapes(all, perGroup)
	if err == nil {
		err = all.wipe()
	}
	if err != nil {
		return Summary{}, err
	}
	summary, err := writeVolume(all.candidates(), shapes, uuid, db, o)
	if err != nil {
		return Summary{}, fmt.Errorf("cannot format %q: %w", o.Images[0], err)
	}
	warn(orDiscard(o.Log), all.candidates())
	for i, t := range all {
		size := o.sizeOf(t)
		summary.Size, summary.Unused = summary.Size+size, summary.Unused+size-shapes[i/perGroup].Size
		if !t.file.IsBlock() && t.before > size && o.Size != 0 {
			err = errors.Join(err, t.file.Resize(size))
		}
	}
	if err == nil {
		closeDisks(all.candidates())
	}
	return summary, err
}

func humanBytes(n int64) string { return humanize.IBytes(uint64(n)) }

// database returns the database's path, if it is free to be made there.
func (o FormatOptions) database(all targets, uuid array.ID) (string, error) {
	var disks []array.Member
	for _, t := range all {
		disks = append(disks, array.Member{Path: t.path, Block: t.file.IsBlock(), State: "ok"})
	}
	db, err := metaPath(o.Meta, disks, uuid)
	if err != nil {
		return "", err
	}
	// A database left beside a deleted image is of no use, but one that was
	// named may be another volume's.
	if _, err := os.Lstat(db); err == nil && o.Meta != "" && !o.Force {
		return "", fmt.Errorf("%q exists: name another place for the database, or use --force to replace it", db)
	}
	return db, meta.Replaceable(db)
}

// zoning returns the plan's bands on a disk of size bytes.
func (o FormatOptions) zoning(size int64) layout.Zoning {
	return o.Zoning.Scale(append(o.Profiles[:len(o.Profiles):len(o.Profiles)], geometry.Default())[0].Capacity(), size)
}

func newSuperblock(o FormatOptions, a *array.Array) store.Superblock {
	first := a.Groups[0].Shape
	p := layout.DefaultParams(first.Profile.Scale(first.Size))
	return store.Superblock{
		UUID: a.Volume(), Array: len(a.Members()) > 1, Layout: cmp.Or(o.Layout, layout.TrackPair),
		Size: first.Size, Profile: first.Profile, Assumed: first.Assumed, Slice: first.Slice,
		Block: p.Chunk(a.Width()), MiddleBand: p.MiddleBand, HotBand: o.HotBand,
		Zoning: o.zoning(first.Size), Patience: o.Patience,
	}
}

// newSpace returns the volume's space, all of it free. A group counts as one
// disk, on which every size and offset is that on its members times its width.
func newSpace(sb store.Superblock, a *array.Array) *stripe.Array {
	width := a.Width()
	var spaces []*layout.Space
	for i, g := range a.Groups {
		from, to := store.Superblock{Size: g.Size, Block: sb.Block}.DataArea()
		params := layout.Params{Block: sb.Block, Slice: g.Slice, MiddleBand: sb.MiddleBand, HotBand: sb.HotBand, Zoning: sb.Zoning}.Widen(width, sb.Size, g.Size)
		spaces = append(spaces, layout.NewSpace(layout.DiskID(i), a.Geometry(i), params, from*geometry.Offset(width), to*geometry.Offset(width)))
	}
	return stripe.New(spaces...)
}

// writeVolume writes an empty volume to blank disks.
func writeVolume(disks []array.Candidate, shapes []array.Shape, uuid array.ID, db string, o FormatOptions) (Summary, error) {
	a, err := array.New(uuid, disks, shapes, o.Parity, array.Options{Log: orDiscard(nil), Patience: device.Patience, OnFailure: func(error) {}})
	if err != nil {
		return Summary{}, err
	}
	now := Now()
	var first meta.Batch
	first.PutInode(Root, &meta.Inode{
		Mode: syscall.S_IFDIR | 0o755, UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()),
		Atime: now, Mtime: now, Ctime: now,
	})
	first.SetNextIno(Root + 1)
	sb, journal := newSuperblock(o, a), a.Journal(a.Groups[0])
	space := newSpace(sb, a)
	if err := a.Renew(); err != nil {
		return Summary{}, err
	}
	if err := store.Format(journal[0], sb, journalSpace{new(sync.Mutex), space, a.Width()}, db, &first); err != nil {
		return Summary{}, err
	}
	// Reading it back proves the volume, and gives the journal's true size.
	v := &Volume{array: a, block: sb.Block * a.Width(), space: space}
	if v.sb, err = store.ReadSuperblocks(journal, sb.Size); err == nil {
		v.store, err = store.Open(journal[0], v.sb, store.Options{Path: db, ReadOnly: true})
	}
	for _, m := range a.Members() {
		if m.State != "ok" && err == nil {
			err = fmt.Errorf("the disk %q has failed: check it, or use another", m.Path)
		}
	}
	if v.store == nil || err != nil {
		_ = os.Remove(db) // the first error is the one to report
	}
	if v.store == nil {
		return Summary{}, err
	}
	summary := v.summary()
	summary.Meta = db
	return summary, errors.Join(err, v.store.Close())
}

func (v *Volume) summary() Summary {
	a := v.array
	return Summary{
		Capacity: v.available(), Layout: v.sb.Layout.String(), Profile: v.sb.Profile.Name,
		Disks: len(a.Members()), Groups: len(a.Groups), Parity: a.PerGroup() - int(a.Width()),
	}
}
