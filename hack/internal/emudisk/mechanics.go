package emudisk

import (
	"math"
	"slices"
	"time"

	"reelfs/layout/geometry"
)

const (
	// The oldest request goes first once it has waited for expiry, but only once
	// in a batch, or an overloaded disk would stop sorting. Both are mq-deadline's.
	expiry = 500 * time.Millisecond
	batch  = 16
	// settle is how long an idle disk looks at new requests before it chooses,
	// because FUSE delivers the pieces of one large request in any order.
	settle = 200 * time.Microsecond
)

type request struct {
	at      geometry.Offset
	length  int64
	write   bool
	arrived time.Duration
	done    chan struct{}
}

// mechanics is the arm, the platter and the queue. It has no clock: each
// service time follows from the arrivals and the services before it, so a late
// wake-up delays one reply and nothing else.
//
// The loop driver cannot be held to a drive's 32 commands, which leaves the
// kernel's elevator little to sort. So all that is in flight is sorted here.
type mechanics struct {
	disk  *geometry.Disk
	queue []*request // oldest first
	head  geometry.Offset
	wrote bool
	// free is when the last transfer ended.
	free time.Duration
	// sorted counts the requests served since one went first for its age.
	sorted int
	stats  Stats
}

func (m *mechanics) add(r *request) {
	m.queue = append(m.queue, r)
	m.stats.DeepestQueue = max(m.stats.DeepestQueue, len(m.queue))
}

// choiceTime returns when the next request is chosen. The queue must not be empty.
func (m *mechanics) choiceTime() time.Duration {
	switch first := m.queue[0]; {
	case first.arrived <= m.free:
		return m.free
	case first.at == m.head:
		return first.arrived
	default:
		return first.arrived + settle
	}
}

// serve takes the next request from the queue and returns when it completes.
func (m *mechanics) serve() (*request, time.Duration) {
	i := m.choose()
	r := m.queue[i]
	m.queue = slices.Delete(m.queue, i, i+1)
	start, access := m.reach(r)
	service := access + m.disk.Transfer(r.at, r.length)
	m.head, m.wrote, m.free = r.at.Add(r.length), r.write, start+service
	m.stats.count(r, access, service)
	return r, max(m.free, r.arrived)
}

// choose picks the run of adjoining requests whose first byte can be reached
// soonest. Entering a run in the middle would charge one large read for two seeks.
func (m *mechanics) choose() int {
	now := m.choiceTime()
	seen := m.queue
	if late := slices.IndexFunc(seen, func(r *request) bool { return r.arrived > now }); late >= 0 {
		seen = seen[:late]
	}
	endsAt := make(map[geometry.Offset]int, len(seen))
	for i, r := range seen {
		endsAt[r.at.Add(r.length)] = i
	}
	best := 0
	if m.sorted >= batch && now-seen[0].arrived >= expiry {
		m.sorted = 0
		for i, ok := 0, true; ok; i, ok = endsAt[seen[i].at] {
			best = i
		}
		return best
	}
	m.sorted++
	soonest := time.Duration(math.MaxInt64)
	for i, r := range seen {
		if _, follows := endsAt[r.at]; follows {
			continue
		}
		if start, access := m.reach(r); start+access < soonest {
			best, soonest = i, start+access
		}
	}
	return best
}

// reach returns when the disk would begin on r, and how long it would then
// take to get to the first byte.
func (m *mechanics) reach(r *request) (start, access time.Duration) {
	start = max(m.free, r.arrived)
	turn := m.disk.Rotation()
	// A drive reads on into its buffer, a track here, and its write buffer bridges
	// as long a gap. So a late sequel loses no revolution, but pays for its transfer.
	if r.at == m.head && r.write == m.wrote && (!r.write || start-m.free <= turn) {
		return max(m.free, r.arrived-turn), 0
	}
	// A track takes one revolution, so the reading-time axis gives both track and angle.
	from, to := m.disk.TimeAt(m.head), m.disk.TimeAt(r.at)
	if turn == 0 || from/turn != to/turn {
		access = m.disk.Seek(m.disk.Stroke(m.head, r.at))
	}
	if turn > 0 {
		access += ((to-start-access)%turn + turn) % turn
	}
	return start, access
}
