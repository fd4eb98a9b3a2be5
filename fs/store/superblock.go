package store

import (
	"errors"
	"fmt"
	"math"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	// superArea is the space set aside for each copy of the superblock.
	superArea = 64 << 10
	// LabelArea is the space beside each that is kept for a disk's label in an array.
	LabelArea = 64 << 10
	minBlock  = 16 << 10
	maxBlock  = 128 << 10
	minSize   = 1 << 20
	maxZones  = 256
)

// Superblock is what is fixed when a volume is formatted.
type Superblock struct {
	UUID [16]byte
	Size int64
	// Block is the unit of checksums and of the journal: a power of two from
	// 16 to 128 KiB.
	Block   int64
	Layout  layout.Policy
	Profile geometry.Profile
	// Assumed says that the profile was neither measured nor chosen.
	Assumed             bool
	Slice               time.Duration
	MiddleBand, HotBand float64
	// Zoning and Patience come from a plan, and are zero without one.
	Zoning   layout.Zoning
	Patience time.Duration

	// Array says that the volume has several disks, and that this is on each of the first group.
	Array bool

	sequence uint64
	// roFeatures must all be known to a program that writes to the volume.
	roFeatures uint64
	// best is the copy that this was read from.
	best    int
	journal anchor
}

// anchor is what the superblock knows of the journal.
type anchor struct {
	// Start is where the first frame lies, and Before the point that it follows.
	Start  geometry.Offset `json:"start"`
	Before point           `json:"before"`
	// Whole is the first generation at which a replay holds the whole map.
	Whole uint64 `json:"whole"`
	// Reached was durable when the superblock was written.
	Reached point `json:"reached"`
	// Mount is random for each read-write mount. Clean says that it has ended,
	// so that nothing follows Reached.
	Mount uint64 `json:"mount,string"`
	Clean bool   `json:"clean"`
}

// DataArea returns the whole blocks between the two copies of the label.
func (sb Superblock) DataArea() (from, to geometry.Offset) {
	last := int64(LabelOffsets(sb.Size)[1])
	return geometry.Offset(layout.RoundUp(superArea+LabelArea, sb.Block)), geometry.Offset(last - last%sb.Block)
}

// LabelOffsets returns where a disk of this size has its labels.
func LabelOffsets(size int64) [2]geometry.Offset {
	return [2]geometry.Offset{superArea, superOffsets(size)[1] - LabelArea}
}

func superOffsets(size int64) [2]geometry.Offset {
	return [2]geometry.Offset{0, geometry.Offset(size - size%superArea - superArea)}
}

// holds reports whether at is a sector of the data area.
func (sb *Superblock) holds(at geometry.Offset) bool {
	from, to := sb.DataArea()
	return at >= from && at < to && at%layout.Sector == 0
}

// blockOf returns the start of the block that holds at.
func (sb *Superblock) blockOf(at geometry.Offset) geometry.Offset {
	return at - at%geometry.Offset(sb.Block)
}

// room returns the bytes from at to the end of its block.
func (sb *Superblock) room(at geometry.Offset) int64 { return sb.Block - int64(at)%sb.Block }

func (sb *Superblock) validate() error {
	p := sb.Profile
	switch {
	case sb.Block < minBlock || sb.Block > maxBlock || sb.Block&(sb.Block-1) != 0:
		return fmt.Errorf("a block of %d bytes is not a power of two from 16 to 128 KiB", sb.Block)
	case sb.Size < minSize:
		return fmt.Errorf("a volume of %d bytes is too small: give it at least 1 MiB", sb.Size)
	case len(p.Zones) == 0 || len(p.Zones) > maxZones:
		return fmt.Errorf("the disk profile has %d zones: give it 1 to %d", len(p.Zones), maxZones)
	case !(p.RPM >= 0) || min(p.MinSeek, p.MaxSeek, p.ZoneSeek, sb.Slice, sb.Patience) < 0:
		return errors.New("the slice length and the profile's speed and seek times must not be negative")
	case !(min(sb.MiddleBand, sb.HotBand) >= 0 && max(sb.MiddleBand, sb.HotBand) <= 1):
		return errors.New("a band must be a share of the disk from 0 to 1")
	}
	room := int64(math.MaxInt64)
	for i, z := range p.Zones {
		if z.Size <= 0 || z.Size > room || !(z.Rate > 0) {
			return fmt.Errorf("zone %d of the disk profile needs a positive size and rate", i+1)
		}
		room -= z.Size
	}
	return sb.Zoning.Check(sb.Size)
}
