package device

import (
	"math/rand/v2"
	"time"

	"reelfs/layout/geometry"
)

// Model is a disk that stores nothing and takes as long as its geometry says.
// It serves requests in order. It is for a SimClock, and not safe for
// concurrent use.
type Model struct {
	// Slowdown multiplies every service time. NewModel sets it to 1.
	Slowdown float64
	// Busy is the time spent on all requests, Seeking the part of it spent
	// moving the arm, and BytesRead and BytesWritten what was transferred.
	Busy, Seeking           time.Duration
	BytesRead, BytesWritten int64

	disk   *geometry.Disk
	clock  Clock
	random *rand.Rand
	head   geometry.Offset
	free   time.Duration
}

// NewModel returns a modelled disk. It draws rotational delays from random;
// if that is nil, every seek is followed by a whole revolution.
func NewModel(disk *geometry.Disk, clock Clock, random *rand.Rand) *Model {
	return &Model{Slowdown: 1, disk: disk, clock: clock, random: random}
}

// Submit implements Device.
func (m *Model) Submit(op *Op, done func(error)) {
	var service time.Duration
	if op.Kind != Sync {
		service = m.disk.Transfer(op.At, op.Length)
		if op.At != m.head {
			seek, rotation := m.disk.Seek(m.disk.Stroke(m.head, op.At)), m.disk.Rotation()
			if m.random != nil {
				rotation = time.Duration(m.random.Float64() * float64(rotation))
			}
			service += seek + rotation
			m.Seeking += seek
		}
		m.head = op.At.Add(op.Length)
	}
	if op.Kind == Write {
		m.BytesWritten += op.Length
	} else {
		m.BytesRead += op.Length
	}
	service = time.Duration(float64(service) * m.Slowdown)
	now := m.clock.Now()
	m.Busy += service
	m.free = max(m.free, now) + service
	m.clock.After(m.free-now, func() { done(nil) })
}
