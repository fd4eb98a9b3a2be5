package volume

import (
	"math"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Status is a mounted volume's state.
type Status struct {
	Layout        string       `json:"layout"`
	Disks         []DiskStatus `json:"disks"`
	CapacityBytes int64        `json:"capacity_bytes"`
	FreeBytes     int64        `json:"free_bytes"`
	// BufferBytes is the part of BufferLimitBytes that is in use.
	BufferBytes      int64 `json:"buffer_bytes"`
	BufferLimitBytes int64 `json:"buffer_limit_bytes"`
	LateReads        int64 `json:"late_reads"`
	// HealedChunks counts those that were put right from parity since the mount.
	HealedChunks int64  `json:"healed_chunks"`
	Admission    string `json:"admission"`
	// Load is the share of disk time that is promised to viewers.
	Load float64 `json:"load"`
	// Room is how many more viewers could be guaranteed, at some usual bit rates.
	Room     []Room `json:"room"`
	ReadOnly bool   `json:"read_only"`
	// Reason is the failure that made the volume read-only.
	Reason  string         `json:"reason,omitempty"`
	Streams []StreamStatus `json:"streams"`
	// Upkeep is the long work under way, and UpkeepWaiting counts the movies
	// still to be indexed or moved.
	Upkeep        []Progress `json:"upkeep"`
	UpkeepWaiting int        `json:"upkeep_waiting"`
	// Cold is nil if the volume has neither a cold store nor cold movies.
	Cold *ColdStatus `json:"cold,omitempty"`
}

// DiskStatus describes one of a volume's disks.
type DiskStatus struct {
	Path string `json:"path"`
	// State is "ok", "failing" after any error, "failed", "missing", "stale" or "rebuilding".
	State  string `json:"state"`
	Errors int64  `json:"errors"`
	// Group numbers the disk's parity group, whose disks share Slowdown and Busy.
	Group   int    `json:"group"`
	Parity  bool   `json:"parity"`
	Profile string `json:"profile"`
	// Assumed says that the profile was neither measured nor chosen.
	Assumed bool  `json:"assumed"`
	Direct  bool  `json:"direct"`
	Size    int64 `json:"size"`
	// Slowdown is how many times longer than its profile says the disk counts as taking.
	Slowdown float64  `json:"slowdown"`
	Busy     DiskTime `json:"busy_s"`
}

// DiskTime is the seconds that a disk has spent on each kind of work since the mount.
type DiskTime struct {
	Guaranteed float64 `json:"guaranteed"`
	Starts     float64 `json:"starts"`
	BestEffort float64 `json:"best_effort"`
	Copies     float64 `json:"copies"`
	Upkeep     float64 `json:"upkeep"`
}

// StreamStatus describes a viewer, or another long sequential read.
type StreamStatus struct {
	Path string `json:"path"`
	// Bitrate is in bits per second, and zero while it is unknown.
	Bitrate    int64   `json:"bitrate"`
	Guaranteed bool    `json:"guaranteed"`
	BufferedS  float64 `json:"buffered_s"`
	// Position is the byte of the file's Size that the reader has reached.
	Position int64 `json:"position"`
	Size     int64 `json:"size"`
	// Head is where that byte lies, or nil if it is on no disk.
	Head *Spot `json:"-"`
}

// Spot is a byte offset on the disks of a group.
type Spot struct {
	Group    int
	Physical geometry.Offset
}

func bits(r geometry.Rate) int64 { return int64(math.Round(float64(r) * 8)) }

// Status returns the volume's state.
func (v *Volume) Status() Status {
	sched, room := v.sched.Status(), v.room()
	v.mu.Lock()
	defer v.mu.Unlock()
	space := v.spaceLocked()
	s := Status{
		Layout: v.defaultPolicy().String(), CapacityBytes: space.Total, FreeBytes: space.Free,
		BufferBytes: sched.Buffer, BufferLimitBytes: v.opts.Buffer, LateReads: sched.LateReads, HealedChunks: v.healed(),
		Admission: "best-effort", Load: sched.Promised, Room: room, ReadOnly: v.writable() != nil,
		Cold: v.coldStatus(), Streams: []StreamStatus{}, Upkeep: v.upkeep.progress(), UpkeepWaiting: len(v.untidy(time.Now())),
	}
	if v.opts.Strict {
		s.Admission = "strict"
	}
	if v.failure != nil {
		s.Reason = v.failure.Error()
	}
	for _, m := range v.array.Members() {
		d, g := sched.Disks[m.Group], v.array.Groups[m.Group]
		u := d.Usage
		s.Disks = append(s.Disks, DiskStatus{
			Path: m.Path, State: m.State, Errors: m.Errors, Group: m.Group, Parity: m.Parity,
			Profile: g.Profile.Name, Assumed: g.Assumed, Direct: m.Direct, Size: g.Size, Slowdown: d.Factor,
			Busy: DiskTime{u.Guaranteed.Seconds(), u.Prompt.Seconds(), u.Viewing.Seconds(), u.Bulk.Seconds(), u.Upkeep.Seconds()},
		})
	}
	for _, st := range sched.Streams {
		stream := StreamStatus{
			Path: v.pathOf(st.File), Bitrate: bits(st.Rate), Guaranteed: st.Guaranteed,
			BufferedS: st.Buffered.Seconds(), Position: st.Position,
		}
		if n := v.nodes[Ino(st.File)]; n != nil && n.body != nil {
			stream.Size, stream.Head = n.Size, v.spot(n.body.extents, st.Position)
		}
		s.Streams = append(s.Streams, stream)
	}
	return s
}

func (v *Volume) spot(extents layout.Extents, offset int64) *Spot {
	i := extents.Search(offset)
	if i == len(extents) || extents[i].Offset > offset || extents[i].Disk == layout.NoDisk {
		return nil
	}
	e := extents[i]
	return &Spot{int(e.Disk), e.Physical.Add(offset-e.Offset) / geometry.Offset(v.array.Width())}
}
