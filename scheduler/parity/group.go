// Package parity makes one device of a group of disks, some of which hold parity.
//
// Every buffer of a request is a stripe: it is cut into equal chunks, one for
// each data disk, and all chunks and their parity lie at the same offset on
// their disks. The volume never changes part of a stripe, so there is no write
// hole. The disks are read together, so whatever a reconstruction needs has
// been read anyway, and a group runs as fast without a disk as with it.
package parity

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/klauspost/reedsolomon"

	"reelfs/scheduler/device"
)

// hedgeAfter is how long a read waits for a disk before it turns to parity.
const hedgeAfter = 400 * time.Millisecond

// errBeyondParity means that more of a stripe is lost than its parity covers.
var errBeyondParity = errors.New("more is lost than parity covers")

// State is how far a disk is trusted.
type State uint8

// The states of a disk.
const (
	// Active disks hold everything that was written.
	Active State = iota
	// Rebuilding disks are written but not read.
	Rebuilding
	// Lost disks are not used.
	Lost
)

// Member is a disk of a group. Device may be nil if it is Lost.
type Member struct {
	Device device.Device
	State  State
}

// Group is a device.Device. Its offsets and lengths are those on each disk times
// the number of data disks.
type Group struct {
	clock device.Clock
	data  int
	codec reedsolomon.Encoder
	// onLoss is told of a disk that the group has dropped, before the request
	// that showed the fault ends.
	onLoss func(member int, cause error)

	mu      sync.Mutex
	members []member
	healed  int64
}

type member struct {
	Member
	// overdue counts its reads that were given up on and have not yet ended.
	overdue int
	// term counts the disks that have had this place.
	term int
}

// New returns a group whose last members hold the parity.
func New(clock device.Clock, members []Member, parity int, onLoss func(member int, cause error)) (*Group, error) {
	g := &Group{clock: clock, data: len(members) - parity, onLoss: onLoss}
	for _, m := range members {
		g.members = append(g.members, member{Member: m})
	}
	if parity == 0 {
		if len(members) != 1 {
			return nil, errors.New("without parity every disk is a group by itself")
		}
		return g, nil
	}
	var err error
	if g.codec, err = reedsolomon.New(g.data, parity, reedsolomon.WithMaxGoroutines(1)); err != nil {
		return nil, fmt.Errorf("cannot make a group of %d disks with %d of parity: %w", len(members), parity, err)
	}
	return g, nil
}

// State returns how far a member is trusted.
func (g *Group) State(member int) State {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.members[member].State
}

// Healed returns the number of chunks that were found wrong or unreadable, and
// unless the read was ReadOnly, rewritten.
func (g *Group) Healed() int64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.healed
}

// Activate trusts a disk that has been rebuilt, unless it was lost meanwhile.
func (g *Group) Activate(index int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if m := &g.members[index]; m.State == Rebuilding {
		m.State = Active
	}
}

// Set puts another disk in a member's place.
func (g *Group) Set(index int, m Member) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.members[index] = member{Member: m, term: g.members[index].term + 1}
}

// Drop stops using a disk, and reports whether the group can do without it. If
// it cannot, the disk stays: part of it may still be readable.
func (g *Group) Drop(index int, cause error) bool {
	return g.drop(index, g.snapshot()[index].term, cause)
}

func (g *Group) drop(index, term int, cause error) bool {
	g.mu.Lock()
	m, active := &g.members[index], 0
	for i, other := range g.members {
		if i != index && other.State == Active {
			active++
		}
	}
	gone := m.State == Lost || m.term != term
	dropping := !gone && active >= g.data
	if dropping {
		m.State = Lost
	}
	g.mu.Unlock()
	if dropping && g.onLoss != nil {
		g.onLoss(index, cause)
	}
	return gone || dropping
}

func (g *Group) snapshot() []member {
	g.mu.Lock()
	defer g.mu.Unlock()
	return append([]member(nil), g.members...)
}

// Submit implements device.Device.
func (g *Group) Submit(op *device.Op, done func(error)) {
	members := g.snapshot()
	switch {
	case len(members) == 1:
		members[0].Device.Submit(op, done)
	case op.Kind == device.Sync:
		g.toAll(members, func(int) *device.Op { return &device.Op{Kind: device.Sync} }, done)
	case op.Kind == device.Write:
		g.write(members, op, done)
	case op.Mirrored:
		g.readCopy(members, op, 0, done)
	default:
		g.read(members, op, done)
	}
}

// toAll sends each disk in use its request, if it has one. A disk that fails
// has missed a write, so it is dropped. Only if it cannot be is that an error.
func (g *Group) toAll(members []member, request func(member int) *device.Op, done func(error)) {
	ops := map[int]*device.Op{}
	for i, m := range members {
		if m.State == Lost {
			continue
		}
		if op := request(i); op != nil {
			ops[i] = op
		}
	}
	if len(ops) == 0 {
		g.clock.After(0, func() { done(nil) })
		return
	}
	var mu sync.Mutex
	var failure error
	left := len(ops)
	for i, m := range members {
		if ops[i] == nil {
			continue
		}
		m.Device.Submit(ops[i], func(err error) {
			if err != nil && g.drop(i, m.term, err) {
				err = nil
			}
			mu.Lock()
			failure = errors.Join(failure, err)
			left--
			last, result := left == 0, failure
			mu.Unlock()
			if last {
				done(result)
			}
		})
	}
}
