// Package scheduler does all of a volume's disk I/O: it recognises streams,
// admits them, reads ahead for them by deadline, and fits everything else into
// the time that is left.
//
// It is a state machine under one lock, with no goroutine of its own. It moves
// when it is called, when a device finishes and when the clock ticks, so it
// runs unchanged in simulated time. docs/design.md explains the guarantee.
package scheduler

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

var (
	// ErrRefused is a strict scheduler's answer to a viewer for whom it has no room.
	ErrRefused = fmt.Errorf("the disk has no room for another viewer: %w", syscall.EBUSY)
	// ErrChecksum means that a block is not what was written.
	ErrChecksum = errors.New("checksum mismatch")
)

// Disk is a device and what is known about it.
type Disk struct {
	Device   device.Device
	Geometry *geometry.Disk
	// Assumed says that nobody measured the geometry.
	Assumed bool
}

// Config sets a scheduler up.
type Config struct {
	Clock device.Clock
	Disks []Disk
	// Block is the volume's block size, and Buffer the memory for all blocks.
	Block, Buffer int64
	// Width is the number of data disks in each of Disks, if they are parity
	// groups. A short block is padded to that many sectors.
	Width int64
	// ReadOnly keeps a parity group from healing what it reads.
	ReadOnly bool
	// Strict refuses viewers who cannot be guaranteed.
	Strict bool
	// Zoning is the planned layout in the first disk's offsets, if any.
	// Visits may then be as long as its blocks, and the buffer is divided among
	// as many viewers as its bands can feed.
	Zoning layout.Zoning
	// Patience, if set, replaces the 10 s for which a start may be held back.
	Patience time.Duration
	// Dry keeps the accounts of memory without using any, for modelled disks.
	Dry bool
	// Notify, if set, is told of events. It is called without the lock.
	Notify func(Event)
}

// Scheduler serves one volume. It is safe for concurrent use.
type Scheduler struct {
	cfg    Config
	tuning tuning

	mu      sync.Mutex
	pending []func() // calls to make once mu is released
	pool    *pool
	disks   []*disk
	ledger  ledger
	streams []*stream // oldest first; ended ones go at the next tick
	serial  uint64

	// loose counts the pages held outside the ledger, writing those of them
	// that hold data to be written, and crowd the streams that compete for the rest.
	loose, writing, crowd int64
	// accepted counts those of writing that programs wrote.
	accepted int64
	// overdue counts the pages that booked streams hold beyond their bookings.
	overdue int64
	// owed counts the viewers who have a place and have just lost their booking.
	// No newcomer takes the memory that they left.
	owed int
	// queued counts the newcomers who have started and hope to be booked, and
	// held those who wait to start.
	queued, held int
	// promised is the share of disk time that admitted streams may need.
	// awaited is the share of those in line for a place.
	promised, awaited float64
	lateReads         int64
	ticking, closed   bool
}

// New returns a scheduler. The caller must Close it.
func New(cfg Config) (*Scheduler, error) {
	s := &Scheduler{cfg: cfg, tuning: tune(cfg)}
	var err error
	if s.pool, err = newPool(cfg.Buffer/cfg.Block, cfg.Block, cfg.Dry); err != nil {
		return nil, err
	}
	for i, d := range cfg.Disks {
		s.disks = append(s.disks, newDisk(s, i, d))
	}
	s.ledger.init(s)
	return s, nil
}

// Close ends all streams, waits for the devices and returns the buffer. No
// call may be under way or follow.
func (s *Scheduler) Close() {
	s.mu.Lock()
	s.closed = true
	for _, st := range s.streams {
		st.end()
	}
	s.unlock()
	if !s.cfg.Dry {
		s.drain()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.pool.close()
	}
}

func (s *Scheduler) now() time.Duration { return s.cfg.Clock.Now() }

// padded returns the space that an extent takes.
func (s *Scheduler) padded(e layout.Extent) layout.Run {
	e.Length = layout.RoundUp(e.Length, max(s.cfg.Width, 1)*layout.Sector)
	return e.Run
}

// later has f called once the lock is released.
func (s *Scheduler) later(f func()) { s.pending = append(s.pending, f) }

// unlock puts idle disks to work, releases the lock and makes the calls that
// waited for that.
func (s *Scheduler) unlock() {
	var calls []func()
	func() {
		defer s.mu.Unlock()
		if !s.closed {
			for _, d := range s.disks {
				d.pump()
			}
			s.keepTicking()
		}
		calls, s.pending = s.pending, nil
	}()
	for _, f := range calls {
		f()
	}
}

func (s *Scheduler) keepTicking() {
	if !s.ticking && (len(s.streams) > 0 || s.pool.hasSpare()) {
		s.ticking = true
		s.cfg.Clock.After(s.tuning.tick, s.tick)
	}
}

// tick does what depends on time passing rather than on a request.
func (s *Scheduler) tick() {
	s.mu.Lock()
	defer s.unlock()
	s.ticking = false
	if s.closed {
		return
	}
	now := s.now()
	s.ledger.advance(now)
	s.crowd, s.queued, s.held = 0, 0, 0
	for _, st := range s.streams {
		st.age(now)
	}
	s.streams = slices.DeleteFunc(s.streams, func(st *stream) bool { return st.ended })
	s.review(now)
	markFollowed(s.streams)
	for _, st := range s.streams {
		st.starved = false
		st.ask()
	}
	s.pool.trim(len(s.streams) == 0)
}
