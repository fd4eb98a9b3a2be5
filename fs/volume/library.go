package volume

import (
	"maps"
	"runtime"
	"slices"

	"reelfs/layout"
)

// libraryBatch is the number of movies that are looked at in one hold of the lock.
const libraryBatch = 128

// Movie is a file that is too large to be packed, as of the last commit.
type Movie struct {
	Ino  Ino
	Path string
	// Evicted counts the bytes of Size that are only in the cold store.
	Size, Evicted int64
	Layout        layout.Policy
	// Footprint is the space that it occupies, and must not be changed. Disk
	// numbers a group, whose offsets count the bytes of all its data disks.
	Footprint []layout.Run
}

// Library lists the movies in the order of their numbers. It reads nothing from
// the disks, and lets others have the lock as it goes.
func (v *Volume) Library() []Movie {
	v.mu.Lock()
	nodes := slices.AppendSeq(make([]*inode, 0, len(v.upkeep.movies)), maps.Keys(v.upkeep.movies))
	v.mu.Unlock()
	slices.SortFunc(nodes, byIno)
	movies := make([]Movie, 0, len(nodes))
	for batch := range slices.Chunk(nodes, libraryBatch) {
		v.mu.Lock()
		for _, n := range batch {
			if n.named() && n.Size >= layout.SmallFile {
				movies = append(movies, Movie{n.ino, n.path(), n.Size, n.Evicted, v.policy(n), n.Footprint})
			}
		}
		v.mu.Unlock()
		runtime.Gosched()
	}
	return movies
}
