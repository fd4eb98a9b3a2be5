package layout

import (
	"fmt"
	"time"

	"reelfs/layout/geometry"
)

// MaxZoningBands keeps a zoning small enough for a superblock.
const MaxZoningBands = 256

// Check returns an error unless the bands lie in order on a disk of size bytes.
func (z Zoning) Check(size int64) error {
	switch zoned := z.Policy == FIXB || z.Policy == VARB; {
	case z.Policy == Stray && len(z.Bands) == 0:
		return nil
	case !zoned:
		return fmt.Errorf("%s has no bands: only fixb and varb do", z.Policy)
	case len(z.Bands) == 0 || len(z.Bands) > MaxZoningBands:
		return fmt.Errorf("%s has %d bands: it needs 1 to %d", z.Policy, len(z.Bands), MaxZoningBands)
	}
	var end geometry.Offset
	for i, b := range z.Bands {
		if b.From < end || b.To <= b.From || int64(b.To) > size {
			return fmt.Errorf("band %d does not lie on the disk, after the band before it", i+1)
		}
		if b.Block <= 0 || b.Block > int64(b.To-b.From) {
			return fmt.Errorf("band %d has %d bytes, and cannot hold a block of %d", i+1, b.To-b.From, b.Block)
		}
		end = b.To
	}
	return nil
}

// Scale moves the bands from a disk of one size to a disk of another. Blocks
// keep their size, which follows from seeks and rates alone.
func (z Zoning) Scale(from, to int64) Zoning {
	scale := func(at geometry.Offset) geometry.Offset {
		return geometry.Offset(min(float64(at)*(float64(to)/float64(from)), float64(to)))
	}
	out := Zoning{Policy: z.Policy}
	for _, b := range z.Bands {
		out.Bands = append(out.Bands, Band{scale(b.From), scale(b.To), b.Block})
	}
	return out
}

// BlockTimes returns the shortest and the longest reading time of a block, or
// zeros without bands.
func (z Zoning) BlockTimes(d *geometry.Disk) (shortest, longest time.Duration) {
	for i, b := range z.Bands {
		outer, inner := d.Transfer(b.From, b.Block), d.Transfer(b.To.Add(-b.Block), b.Block)
		if i == 0 {
			shortest = outer
		}
		shortest, longest = min(shortest, outer, inner), max(longest, outer, inner)
	}
	return shortest, longest
}

// Rate returns the transfer rate of one block from each band, or zero without bands.
func (z Zoning) Rate(d *geometry.Disk) geometry.Rate {
	var bytes int64
	var took time.Duration
	for _, b := range z.Bands {
		bytes, took = bytes+b.Block, took+d.Transfer(b.From, b.Block)
	}
	return geometry.RateOf(bytes, max(took, 1))
}

// AroundMiddle squeezes the bands to make room for the middle band. Otherwise
// one of them would lose all that space, and end the pattern early for the rest.
func (s *Space) AroundMiddle(z Zoning) Zoning {
	gap, size := s.regions[2], int64(s.disk.End())
	z = z.Scale(size, size-gap.Len())
	for i := range z.Bands {
		b := &z.Bands[i]
		if b.From >= gap.From {
			b.From = b.From.Add(gap.Len())
		}
		if b.To > gap.From {
			b.To = b.To.Add(gap.Len())
		}
	}
	return z
}

// Pattern returns the number of a policy's lanes, their longest slice, and the
// bytes that an empty volume takes on-pattern.
func (s *Space) Pattern(policy Policy) (lanes int, slice, size int64) {
	p := s.pattern(policy)
	for _, l := range p.lanes {
		slice = max(slice, l.run(0, min(p.slice, p.columns)).Length)
	}
	return len(p.lanes), slice, p.capacity(0, p.columns)
}
