package fs

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sort"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

// dir is an open folder.
type dir struct {
	mu sync.Mutex
	// listing is taken at the first read and at each rewind, in cookie order.
	listing []fuse.DirEntry
}

func (f *fileSystem) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.Fh = f.dirs.add(&dir{})
	return fuse.OK
}

func (f *fileSystem) ReleaseDir(in *fuse.ReleaseIn) { f.dirs.remove(in.Fh) }

func (f *fileSystem) FsyncDir(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	v := f.enter()
	defer f.leave()
	return f.status("fsync", &in.InHeader, v.Sync())
}

func (f *fileSystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	v := f.enter()
	defer f.leave()
	rest, err := f.dirs.get(in.Fh).after(v, in)
	for _, e := range rest {
		if !out.AddDirEntry(e) {
			break
		}
	}
	return f.status("readdir", &in.InHeader, err)
}

func (f *fileSystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	v := f.enter()
	defer f.leave()
	rest, err := f.dirs.get(in.Fh).after(v, in)
	for _, e := range rest {
		slot := out.AddDirLookupEntry(e)
		if slot == nil {
			break
		}
		// The kernel takes no reference to these two.
		if e.Name == "." || e.Name == ".." {
			continue
		}
		// An empty slot still lists the name, and leaves the error to its stat.
		if attr, err := v.Lookup(node(&in.InHeader), e.Name); err == nil {
			*slot = entry(attr)
			out.FixMode(attr.Mode)
		}
	}
	return f.status("readdir", &in.InHeader, err)
}

// after returns the entries that follow the request's offset.
func (d *dir) after(v *volume.Volume, in *fuse.ReadIn) ([]fuse.DirEntry, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if in.Offset == 0 || d.listing == nil {
		entries, err := v.List(node(&in.InHeader))
		if err != nil {
			return nil, err
		}
		d.listing = listing(entries)
	}
	next := sort.Search(len(d.listing), func(i int) bool { return d.listing[i].Off > in.Offset })
	return d.listing[next:], nil
}

func listing(entries []volume.Entry) []fuse.DirEntry {
	list := make([]fuse.DirEntry, len(entries))
	for i, e := range entries {
		list[i] = fuse.DirEntry{Name: e.Name, Ino: uint64(e.Ino), Mode: e.Mode, Off: cookie(e.Name)}
	}
	slices.SortFunc(list, func(a, b fuse.DirEntry) int { return cmp.Compare(a.Off, b.Off) })
	return list
}

// cookie returns the offset at which a listing resumes after name. It depends
// on the name alone: NFS reopens the folder for each batch, so with positions
// as offsets, rm -r would skip as many files as it had deleted.
func cookie(name string) uint64 {
	switch name {
	case ".":
		return 1
	case "..":
		return 2
	}
	sum := sha256.Sum256([]byte(name))
	return 3 + binary.BigEndian.Uint64(sum[:])>>2
}
