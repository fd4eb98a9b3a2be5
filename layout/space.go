package layout

import (
	"errors"
	"fmt"
	"time"

	"reelfs/alloc"
	"reelfs/layout/geometry"
)

// ErrFull means that not one whole block is free.
var ErrFull = errors.New("the volume is full")

// SmallFile is the size below which a file is packed into the middle band.
const SmallFile = 2 << 20

// Params are the choices made when a volume is formatted.
type Params struct {
	// Block is the unit of checksums and of copy-on-write.
	Block int64
	// Width is the number of data disks in a parity group. Block, and all space
	// that is handed out, is a multiple of that many sectors. Zero means 1.
	Width int64
	// Slice is the reading time of one stretch of a pattern.
	Slice time.Duration
	// MiddleBand and HotBand are the shares of the disk's tracks that stay
	// unpaired: for small files and the journal, and at the rim for hot movies.
	MiddleBand, HotBand float64
	// Zoning, if set, replaces the disk's own zones for its policy.
	Zoning Zoning
}

// DefaultParams chooses for a disk. docs/design.md has the arithmetic.
func DefaultParams(d *geometry.Disk) Params {
	p := Params{Block: 128 << 10, Slice: min(120*time.Millisecond, d.ReadingTime()/256), MiddleBand: 0.01}
	// Slices are whole blocks, so a slow disk needs small ones to keep pairs even.
	for p.Block > 16<<10 && d.MeanRate().Time(p.Block) > time.Millisecond {
		p.Block /= 2
	}
	return p
}

// maxBlock bounds a block that is spread over a parity group.
const maxBlock = 512 << 10

// Chunk returns each data disk's part of a block, in a parity group of this width.
func (p Params) Chunk(width int64) int64 {
	for p.Block*width > maxBlock {
		p.Block /= 2
	}
	return p.Block
}

// Widen turns the choices for a disk of from bytes into those for a group of
// width data disks of to bytes each, which counts as one disk.
func (p Params) Widen(width, from, to int64) Params {
	p.Block, p.Width, p.Zoning = p.Block*width, width, p.Zoning.Scale(from, to*width)
	for i := range p.Zoning.Bands {
		p.Zoning.Bands[i].Block *= width
	}
	return p
}

type (
	freeMap = alloc.Map[geometry.Offset]
	freeRun = alloc.Run[geometry.Offset]
)

// region is a stretch of the disk and the map that its free space belongs to.
type region struct {
	freeRun
	free *freeMap
}

// Space is the free space of a disk, divided into bands. It is not safe for
// concurrent use.
type Space struct {
	Params
	id   DiskID
	disk *geometry.Disk

	paired, middle, hot *freeMap
	regions             []region // in disk order
	// The paired tracks span [outer, inner) in reading time, less a gap in the centre.
	outer, inner, gap time.Duration

	placers map[*Placer]struct{}
	// reserved counts the bytes that placers hold and have not yet used.
	reserved int64
}

// NewSpace returns a space in which all of [from, to) is free. Both are
// multiples of the block size.
func NewSpace(id DiskID, d *geometry.Disk, p Params, from, to geometry.Offset) *Space {
	s := &Space{
		Params: p, id: id, disk: d, placers: map[*Placer]struct{}{},
		paired: alloc.New[geometry.Offset](p.Block),
		middle: alloc.New[geometry.Offset](p.Block),
		hot:    alloc.New[geometry.Offset](p.Block),
		inner:  d.TimeAt(to),
	}
	whole := float64(s.inner - d.TimeAt(from))
	s.outer = d.TimeAt(from) + time.Duration(whole*p.HotBand)
	s.gap = time.Duration(whole * p.MiddleBand)
	edges := []geometry.Offset{from, s.edge(s.outer), s.edge(s.outer + s.half()), s.edge(s.inner - s.half()), to}
	for i, free := range []*freeMap{s.hot, s.paired, s.middle, s.paired} {
		s.regions = append(s.regions, region{freeRun{From: edges[i], To: edges[i+1]}, free})
	}
	s.Release(Run{Disk: id, Physical: from, Length: int64(to - from)})
	return s
}

// padded returns the space that n bytes take.
func (s *Space) padded(n int64) int64 { return RoundUp(n, max(s.Width, 1)*Sector) }

// SliceBytes returns the mean size of a slice, in whole blocks.
func (s *Space) SliceBytes() int64 { return RoundUp(s.disk.MeanRate().Bytes(s.Slice)+1, s.Block) }

// half returns the reading time of the paired tracks on one side of the gap.
func (s *Space) half() time.Duration { return (s.inner - s.outer - s.gap) / 2 }

// edge returns the block boundary nearest to a point in reading time.
func (s *Space) edge(t time.Duration) geometry.Offset {
	block := geometry.Offset(s.Block)
	return (s.disk.OffsetAt(t) + block/2) / block * block
}

// HotBandSize returns the bytes of the rim band, and how many of them are free.
func (s *Space) HotBandSize() (size, free int64) { return s.regions[0].Len(), s.hot.Grains() * s.Block }

// Size returns the bytes that the space began with.
func (s *Space) Size() int64 { return int64(s.regions[3].To - s.regions[0].From) }

// Free returns the bytes in wholly free blocks. That much can be placed,
// whatever the policy.
func (s *Space) Free() int64 {
	return (s.paired.Grains()+s.middle.Grains()+s.hot.Grains())*s.Block + s.reserved
}

func (s *Space) change(r Run, apply func(*freeMap, freeRun) error) error {
	r.Length = s.padded(r.Length)
	if r.Disk != s.id || r.Length < 0 || r.Physical < s.regions[0].From || r.End() > s.regions[len(s.regions)-1].To {
		return fmt.Errorf("bytes %d to %d of disk %d are outside the volume", r.Physical, r.End(), r.Disk)
	}
	for _, g := range s.regions {
		if part := (freeRun{From: max(r.Physical, g.From), To: min(r.End(), g.To)}); part.Len() > 0 {
			if err := apply(g.free, part); err != nil {
				return err
			}
		}
	}
	return nil
}

// Claim marks r as used. It fails if something else uses part of it.
func (s *Space) Claim(r Run) error { return s.change(r, (*freeMap).Claim) }

// AnyFree reports whether r overlaps a free run of a block or more.
func (s *Space) AnyFree(r Run) bool {
	for _, g := range s.regions {
		for free := range g.free.After(r.Physical) {
			if free.From < r.End() {
				return true
			}
			break
		}
	}
	return false
}

// Release marks r as free. Freeing twice would let two files share a block,
// so it panics rather than go on.
func (s *Space) Release(r Run) {
	if err := s.change(r, (*freeMap).Free); err != nil {
		panic("layout: " + err.Error())
	}
}

// take claims the first n bytes of a run that a search has just found free.
func (s *Space) take(found freeRun, n int64) Run {
	r := Run{Disk: s.id, Physical: found.From, Length: min(n, found.Len())}
	if err := s.Claim(r); err != nil {
		panic("layout: " + err.Error())
	}
	return r
}
