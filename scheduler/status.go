package scheduler

import (
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// EventKind says what an Event reports.
type EventKind uint8

// The kinds of Event.
const (
	// Late: a guaranteed read of File ended By after it was due.
	Late EventKind = iota
	// Refused: a viewer of File got ErrRefused.
	Refused
	// Demoted: a viewer of File lost its place, as the disks cannot do what was promised.
	Demoted
	// SpeedChanged: Disk now counts as taking Factor times what its geometry says.
	SpeedChanged
	// Unreadable: the block at Offset of File gave Err.
	Unreadable
	// Played: a viewer has watched File for a while. Scans and copies never do.
	Played
)

// Event is something that the user should hear of.
type Event struct {
	Kind   EventKind
	File   uint64
	Offset int64
	By     time.Duration
	Disk   layout.DiskID
	Factor float64
	Err    error
}

func (s *Scheduler) notify(e Event) {
	if s.cfg.Notify != nil {
		s.later(func() { s.cfg.Notify(e) })
	}
}

// Usage is the time that a disk has spent on each kind of work.
type Usage struct {
	Guaranteed, Prompt, Viewing, Bulk, Upkeep time.Duration
}

func (u *Usage) of(c Class) *time.Duration {
	return [classes]*time.Duration{&u.Prompt, &u.Viewing, &u.Bulk, &u.Upkeep}[c]
}

// DiskStatus describes a disk.
type DiskStatus struct {
	Usage Usage
	// Factor is how many times longer than its geometry says the disk counts as taking.
	Factor float64
}

// StreamStatus describes a recognised stream.
type StreamStatus struct {
	File     uint64
	Position int64
	// Rate is zero while it is unknown.
	Rate       geometry.Rate
	Guaranteed bool
	// Buffered is the playing time that is in memory ahead of the reader.
	Buffered time.Duration
}

// Status is the scheduler's state at one moment.
type Status struct {
	Disks   []DiskStatus
	Streams []StreamStatus
	// Buffer is the bytes in use, and Peak the most that were ever needed.
	Buffer, Peak int64
	// Promised is the share of disk time that admitted streams may need.
	Promised  float64
	LateReads int64
}

// Status returns the current state.
func (s *Scheduler) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	size := s.cfg.Block
	out := Status{Buffer: s.pool.used() * size, Peak: s.pool.peak * size, Promised: s.promised, LateReads: s.lateReads}
	for _, d := range s.disks {
		out.Disks = append(out.Disks, DiskStatus{Usage: d.usage, Factor: d.speed.factor})
	}
	for _, st := range s.streams {
		if st.ended || !st.recognised || st.refused {
			continue
		}
		block := st.at / size
		for c := st.held.find(block); c != nil && !c.page.loading; c = st.held.find(block) {
			block++
		}
		pace := st.pace()
		out.Streams = append(out.Streams, StreamStatus{
			File: st.file.id, Position: st.at, Rate: st.timeline().Rate(), Guaranteed: st.booking != nil,
			Buffered: max(pace.Due(min(block*size, st.file.end))-pace.Due(st.at), 0),
		})
	}
	return out
}

// Round returns the playing time that a movie of this rate gets from one seek.
func (s *Scheduler) Round(rate geometry.Rate) time.Duration {
	t := &s.tuning
	return max(rate.Time(t.mean.Bytes(t.visitTime(rate, time.Hour))), time.Second)
}

// Guaranteed reports whether the handle's latest read belongs to a guaranteed stream.
func (r *Reader) Guaranteed() bool {
	r.s.mu.Lock()
	defer r.s.mu.Unlock()
	return len(r.streams) > 0 && r.streams[len(r.streams)-1].booking != nil
}
