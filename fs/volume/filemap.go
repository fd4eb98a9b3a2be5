package volume

import (
	"cmp"
	"context"
	"iter"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler"
)

// FileMap says where a file lies, and what it costs to play.
type FileMap struct {
	Path      string `json:"path"`
	Size      int64  `json:"size"`
	Layout    string `json:"layout"`
	OnPattern bool   `json:"on_pattern"`
	// DurationS is nil if it is unknown.
	DurationS     *float64 `json:"duration_s"`
	ResidentBytes int64    `json:"resident_bytes"`
	// Timeline holds the bytes due by the end of each second.
	Timeline []int64 `json:"timeline"`
	// Container is the format that the timeline was read from. Without one,
	// NoTimeline says why.
	Container  string `json:"container,omitempty"`
	NoTimeline string `json:"no_timeline,omitempty"`
	// Archived says that the cold store has a verified copy of the present contents, named Object.
	Archived bool   `json:"archived"`
	Object   string `json:"object,omitempty"`
	// Popularity is the attribute, or else the decayed count of plays.
	Popularity float64 `json:"popularity"`
	Hot        bool    `json:"hot"`
	// Bitrate is in bits per second, and zero if it is unknown.
	Bitrate int64 `json:"bitrate"`
	// SlowestRateMBs is the transfer rate of the slowest cycle, seeks aside.
	SlowestRateMBs float64 `json:"slowest_rate_mb_s"`
	// DiskShare is the worst-case share of disk time that one viewer takes,
	// and zero if the bit rate is unknown.
	DiskShare float64     `json:"disk_share"`
	Extents   []MapExtent `json:"extents"`
	DiskSizes []int64     `json:"disk_sizes"`
	Groups    []DiskGroup `json:"groups"`
}

// DiskGroup is a parity group, or a disk without parity. Its disks are used alike.
type DiskGroup struct {
	// Disks holds their numbers.
	Disks []int `json:"disks"`
	// Zones are the recording zones of each, from the rim to the hub.
	Zones []DiskZone `json:"zones"`
}

// DiskZone is a band of tracks that all read at one rate.
type DiskZone struct {
	Size    int64   `json:"size"`
	RateMBs float64 `json:"rate_mb_s"`
}

// Groups describes the volume's disks, which do not change shape while it is open.
func (v *Volume) Groups() []DiskGroup {
	groups := make([]DiskGroup, len(v.array.Groups))
	for i, g := range v.array.Groups {
		for seat := range v.array.PerGroup() {
			groups[i].Disks = append(groups[i].Disks, i*v.array.PerGroup()+seat)
		}
		for _, z := range g.Profile.Scale(g.Size).Zones {
			groups[i].Zones = append(groups[i].Zones, DiskZone{z.Size, float64(z.Rate / geometry.MBps)})
		}
	}
	return groups
}

// MapExtent is a stretch of a file, and its byte offset on a disk.
type MapExtent struct {
	Offset   int64 `json:"offset"`
	Length   int64 `json:"length"`
	Disk     int   `json:"disk"`
	Physical int64 `json:"physical"`
}

// Map describes a regular file. It first writes out what is still in memory,
// and reads the timeline if upkeep has not yet.
func (v *Volume) Map(ctx context.Context, ino Ino) (FileMap, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.pin(ino)
	if err != nil {
		return FileMap{}, err
	}
	defer v.unpin(n)
	// If the volume has failed, the map of what did get written is still of use.
	_ = v.writeOut([]*inode{n}, n.pins == 1)
	noTimeline := "the file is still being written"
	if n.body.writers == 0 || n.Indexed {
		if err := v.index(ctx, n, scheduler.Bulk); err != nil {
			noTimeline = err.Error()
		} else {
			noTimeline = cmp.Or(n.body.index.Reason, unplayable(n.body.index))
		}
	}
	index := n.body.index

	extents, policy, timeline := n.body.extents, v.policy(n), n.timeline()
	m := FileMap{
		Path: n.path(), Size: n.Size, Layout: policy.String(), OnPattern: v.space.OnPattern(extents, policy, n.Hot),
		Container: index.Container, NoTimeline: noTimeline, Popularity: n.popularity(time.Now()), Hot: n.Hot,
		Bitrate: bits(timeline.Rate()), SlowestRateMBs: float64(v.space.SlowestRate(extents, policy) / geometry.MBps),
		DiskShare: v.sched.Cost(extents, timeline),
		Timeline:  append([]int64{}, index.Due...), Extents: []MapExtent{}, Groups: v.Groups(),
	}
	if len(index.Due) > 0 {
		m.DurationS = new(index.Duration.Seconds())
	} else if timeline.Known() {
		m.DurationS = new(timeline.Due(n.Size).Seconds())
	}
	if m.Archived = n.Archived; n.Object != 0 {
		m.Object = v.objectName(n.object())
	}
	for _, d := range v.array.Members() {
		m.DiskSizes = append(m.DiskSizes, v.array.Groups[d.Group].Size)
	}
	for _, e := range extents {
		if e.Disk == layout.NoDisk {
			continue
		}
		m.ResidentBytes += min(e.Length, n.Size-e.Offset)
		for c := range v.chunks(e) {
			c.Length = min(c.Length, n.Size-c.Offset)
			if i := len(m.Extents) - 1; i >= 0 && c.continues(m.Extents[i]) {
				m.Extents[i].Length += c.Length
			} else if c.Length > 0 {
				m.Extents = append(m.Extents, c)
			}
		}
	}
	return m, nil
}

func (e MapExtent) continues(prev MapExtent) bool {
	return e.Disk == prev.Disk && e.Offset == prev.Offset+prev.Length && e.Physical == prev.Physical+prev.Length
}

// chunks yields where an extent's bytes lie on the disks themselves. In a
// parity group each block is cut into one chunk for each data disk.
func (v *Volume) chunks(e layout.Extent) iter.Seq[MapExtent] {
	width, first := v.array.Width(), int(e.Disk)*v.array.PerGroup()
	return func(yield func(MapExtent) bool) {
		for at := e.Offset; at < e.Limit(); at += v.block {
			b := e.Cut(at, at+v.block, v.block)
			size := v.padded(b.Run).Length / width
			for i := int64(0); i*size < b.Length; i++ {
				if !yield(MapExtent{at + i*size, min(size, b.Length-i*size), first + int(i), int64(b.Physical) / width}) {
					return
				}
			}
		}
	}
}
