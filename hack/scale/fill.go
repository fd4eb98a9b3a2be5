package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"syscall"
	"time"

	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
	"reelfs/scheduler/device"
)

const (
	moviesPerTB   = 250
	smallPerMovie = 40
	movieSeconds  = 2 * 3600
)

// filler writes the map of files straight into a store, and none of their data.
type filler struct {
	file  *device.File
	store *store.Store
	space *layout.Space
	next  meta.Ino
	r     *rand.Rand
}

func (f *filler) do(kind device.Kind, at geometry.Offset, p []byte) error {
	buffer := device.Aligned(len(p))
	copy(buffer, p)
	err := device.Do(f.file, &device.Op{Kind: kind, At: at, Length: int64(len(p)), Buffers: [][]byte{buffer}})
	copy(p, buffer)
	return err
}

func (f *filler) ReadAt(p []byte, at geometry.Offset) error  { return f.do(device.Read, at, p) }
func (f *filler) WriteAt(p []byte, at geometry.Offset) error { return f.do(device.Write, at, p) }
func (f *filler) Sync() error                                { return device.Do(f.file, &device.Op{Kind: device.Sync}) }
func (f *filler) Take() (geometry.Offset, error)             { return f.space.TakeBlock() }

func (f *filler) Release(at geometry.Offset) {
	f.space.Release(layout.Run{Physical: at, Length: f.space.Block})
}

// withFiller opens the volume, which is not mounted, for the duration of work.
func (r *rig) withFiller(work func(*filler) error) (err error) {
	f := &filler{r: rand.New(rand.NewPCG(1, 1))}
	if f.file, err = device.Open(r.disk.Device, false); err != nil {
		return err
	}
	defer f.file.Close()
	sb, err := store.ReadSuperblock(f, f.file.Size())
	if err != nil {
		return err
	}
	if f.store, err = store.Open(f, sb, store.Options{Path: r.database}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.store.Close()) }()
	from, to := sb.DataArea()
	f.space = layout.NewSpace(0, sb.Profile.Scale(sb.Size), layout.Params{Block: sb.Block, Slice: sb.Slice, MiddleBand: sb.MiddleBand}, from, to)
	used := f.store.Held()
	f.next, err = f.store.DB().Load(func(_ meta.Ino, n *meta.Inode) error {
		used = append(used, n.Footprint...)
		return nil
	}, func(meta.Ino, string, meta.Ino) error { return nil })
	for _, run := range used {
		err = errors.Join(err, f.space.Claim(run))
	}
	if err = errors.Join(err, f.store.Start(f)); err != nil {
		return err
	}
	return work(f)
}

// fill adds a folder for each movie, until 98% of the space is taken.
func (f *filler) fill(ctx context.Context, movies int) error {
	size := f.space.Free() / 100 * 98 / int64(movies)
	var b meta.Batch
	for i := range movies {
		if err := errors.Join(ctx.Err(), f.addMovie(&b, fmt.Sprintf("Some Movie Number %d (1999)", i), size)); err != nil {
			return err
		}
		if b.Size() > 4*mib || i == movies-1 {
			b.SetNextIno(f.next)
			if err := f.store.Commit(&b); err != nil {
				return err
			}
			b = meta.Batch{}
		}
	}
	return nil
}

func (f *filler) addMovie(b *meta.Batch, title string, size int64) error {
	folder := f.add(b, meta.Root, title, meta.Inode{Mode: syscall.S_IFDIR | 0o755}, nil)
	for i := range smallPerMovie {
		n := meta.Inode{Mode: syscall.S_IFREG | 0o644, Size: 1 + f.r.Int64N(200_000)}
		extents, err := f.space.Pack(0, n.Size)
		if err != nil {
			return err
		}
		f.add(b, folder, fmt.Sprintf("%s.%02d.srt", title, i), n, extents)
		size -= n.Size
	}
	placer := f.space.NewPlacer(layout.TrackPair, false)
	defer placer.Close()
	extents, err := placer.Place(0, size, true)
	if err != nil {
		return err
	}
	movie := meta.Inode{Mode: syscall.S_IFREG | 0o644, Size: size, Layout: layout.TrackPair, Placed: layout.TrackPair, Indexed: true}
	timeline := meta.Timeline{Container: "matroska", Duration: movieSeconds * time.Second}
	for second := range int64(movieSeconds) {
		timeline.Due = append(timeline.Due, size*(second+1)/movieSeconds)
	}
	b.PutTimeline(f.add(b, folder, title+".mkv", movie, extents), timeline)
	return nil
}

func (f *filler) add(b *meta.Batch, parent meta.Ino, name string, n meta.Inode, extents layout.Extents) meta.Ino {
	ino, block := f.next, f.space.Block
	f.next++
	n.Atime = meta.Time{Sec: time.Now().Unix(), Nsec: f.r.Uint32N(1e9)}
	n.Mtime, n.Ctime, n.UID, n.GID, n.Footprint = n.Atime, n.Atime, 1000, 1000, extents.Footprint()
	for i, e := range extents {
		for range layout.Blocks(e.Length, block) {
			extents[i].Sums = append(extents[i].Sums, f.r.Uint32())
		}
	}
	span := meta.PageBlocks * block
	for page := range layout.Blocks(n.Size, span) {
		b.PutExtents(ino, page, extents.Within(page*span, (page+1)*span, block))
	}
	b.PutInode(ino, &n)
	b.PutName(parent, name, ino)
	return ino
}

// bloat lengthens the journal until a refresh is due, and leaves the map as it is.
func (f *filler) bloat() error {
	const unusedKind = 255
	var b meta.Batch
	for range 4 {
		b.PutNote(0, unusedKind, make([]byte, 2*mib))
	}
	b.PutNote(0, unusedKind, nil)
	for !f.store.Bloated() {
		if err := f.store.Commit(&b); err != nil {
			return err
		}
	}
	return nil
}
