package array

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"time"

	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
	"reelfs/scheduler/parity"
)

const (
	labelMagic  = "reelfsML"
	labelHeader = 16
	// MaxDisks and maxPath keep a label within its area.
	MaxDisks = 128
	maxPath  = 200
	// MaxGroup keeps a block, of which each data disk has 16 KiB or more, within 512 KiB.
	MaxGroup = 32
)

var (
	errNoLabel = errors.New("no label")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// ID tells volumes, and disks, from one another.
type ID [16]byte

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%x", id[:]), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) error {
	var raw []byte
	if _, err := fmt.Sscanf(string(text), "%x", &raw); err != nil || len(raw) != len(id) {
		return errors.New("malformed id")
	}
	*id = ID(raw)
	return nil
}

// label is what a disk of an array says of itself and of the others.
type label struct {
	Volume ID     `json:"volume"`
	Self   ID     `json:"self"`
	Shape  Shape  `json:"group"`
	Roster roster `json:"array"`
}

// Shape is what the disks of one group have in common.
type Shape struct {
	// Size is the part of each disk that is used.
	Size    int64            `json:"size"`
	Profile geometry.Profile `json:"profile"`
	Assumed bool             `json:"assumed"`
	Slice   time.Duration    `json:"slice_ns"`
}

// roster lists a volume's disks.
type roster struct {
	// Epoch rises whenever the roster is written. A disk whose own is below
	// another's Floor has missed writes.
	Epoch  uint64 `json:"epoch"`
	Floor  uint64 `json:"floor"`
	Parity int    `json:"parity"`
	// Seats are in groups of PerGroup, the parity last in each.
	PerGroup int    `json:"per_group"`
	Seats    []seat `json:"seats"`
	Rebuilt  Mark   `json:"rebuilt"`
}

type seat struct {
	ID    ID           `json:"id"`
	State parity.State `json:"state"`
	// Path is where the disk was last seen, to name it when it is missing.
	Path string `json:"path"`
}

// Mark is how far a rebuild has come: all before Offset of file Ino is done.
type Mark struct {
	Ino    uint64 `json:"inode"`
	Offset int64  `json:"offset"`
}

// after orders rosters. The floor counts first: crashes can raise the epoch of
// one disk any number of times without the others learning of it.
func (r roster) after(other roster) bool {
	return cmp.Or(cmp.Compare(r.Floor, other.Floor), cmp.Compare(r.Epoch, other.Epoch)) > 0
}

func (r roster) seatOf(id ID) int {
	return slices.IndexFunc(r.Seats, func(s seat) bool { return s.ID == id })
}

func (l label) encode() ([]byte, error) {
	l.Roster.Seats = slices.Clone(l.Roster.Seats)
	for i, s := range l.Roster.Seats {
		l.Roster.Seats[i].Path = s.Path[max(len(s.Path)-maxPath, 0):]
	}
	payload, err := json.Marshal(l)
	if err != nil {
		return nil, err
	}
	end := labelHeader + len(payload)
	if end > store.LabelArea {
		return nil, errors.New("the list of disks is too long to store: give them shorter paths")
	}
	p := device.Aligned(int(layout.RoundUp(int64(end), layout.Sector)))
	copy(p, labelMagic)
	binary.LittleEndian.PutUint32(p[12:], uint32(len(payload)))
	copy(p[labelHeader:], payload)
	binary.LittleEndian.PutUint32(p[8:], crc32.Checksum(p[12:end], castagnoli))
	return p, nil
}

func decodeLabel(p []byte) (l label, err error) {
	if len(p) < labelHeader || !bytes.HasPrefix(p, []byte(labelMagic)) {
		return label{}, errNoLabel
	}
	end := labelHeader + int64(binary.LittleEndian.Uint32(p[12:]))
	if end > int64(len(p)) || binary.LittleEndian.Uint32(p[8:]) != crc32.Checksum(p[12:end], castagnoli) ||
		json.Unmarshal(p[labelHeader:end], &l) != nil {
		return label{}, errNoLabel
	}
	r := l.Roster
	if checkGroups(len(r.Seats), r.PerGroup, r.Parity) != nil || l.Shape.Size < MinSize || l.Shape.Slice <= 0 || !usable(l.Shape.Profile) ||
		slices.ContainsFunc(r.Seats, func(s seat) bool { return s.State > parity.Lost }) {
		return label{}, errNoLabel
	}
	return l, nil
}

// usable reports whether a profile can be scaled to a disk.
func usable(p geometry.Profile) bool {
	room := int64(math.MaxInt64)
	for _, z := range p.Zones {
		if z.Size <= 0 || z.Size > room || z.Rate <= 0 {
			return false
		}
		room -= z.Size
	}
	return len(p.Zones) > 0 && p.RPM >= 0 && min(p.MinSeek, p.MaxSeek, p.ZoneSeek) >= 0
}

// checkGroups says what is wrong with dividing disks so.
func checkGroups(disks, perGroup, parity int) error {
	switch {
	case disks < 1 || disks > MaxDisks:
		return fmt.Errorf("%d disks were given: a volume has 1 to %d", disks, MaxDisks)
	case parity < 0 || parity > 2:
		return fmt.Errorf("--parity %d is not possible: choose 0, 1 or 2", parity)
	case parity == 0 && perGroup != 1:
		return errors.New("--group needs --parity: without it the disks are simply striped")
	case perGroup <= parity:
		return fmt.Errorf("--parity %d needs groups of at least %d disks", parity, parity+1)
	case perGroup > MaxGroup:
		return fmt.Errorf("a group of %d disks is too large: choose --group %d or less", perGroup, MaxGroup)
	case disks%perGroup != 0:
		return fmt.Errorf("%d disks do not make groups of %d: change --group, or the number of disks", disks, perGroup)
	}
	return nil
}
