package media

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	// Packets are summed up by tick, since the earliest, from which seconds are
	// counted, may come late in the file. Bytes fall due at most a tick early.
	tick     = time.Second / 4
	maxMarks = int(maxDuration/tick) + 1024

	// A packet that claims to last longer is a placeholder or a lie.
	maxPacketLength = 10 * time.Second

	// farTime bounds every time, so that a few can be added without overflow.
	farTime = time.Duration(1 << 60)
)

// toTime converts a count of units that last num/den seconds each.
func toTime(count, num, den int64) time.Duration {
	t := math.Round(float64(count) * float64(num) * float64(time.Second) / float64(max(den, 1)))
	return time.Duration(max(-float64(farTime), min(t, float64(farTime))))
}

// mark sums up the packets of one tick.
type mark struct {
	first time.Duration // when the earliest is decoded
	stop  time.Duration // when the latest is over
	end   int64         // the offset behind the farthest
	count int64
}

// packets collects audio and video packets, in any order.
type packets struct {
	s      *source
	marks  []mark
	byTick map[int64]int32
}

func newPackets(s *source) *packets {
	return &packets{s: s, byTick: map[int64]int32{}}
}

// add records a packet that ends at the offset end. Its length in time is zero
// if unknown.
func (p *packets) add(at, length time.Duration, end int64) {
	if length < 0 || length > maxPacketLength {
		length = 0
	}
	p.merge(mark{at, at + length, end, 1})
}

// addSpan records a run of packets that were not looked at one by one.
func (p *packets) addSpan(from, to time.Duration, end int64) {
	p.merge(mark{from, to, end, fewPackets + 1})
}

func (p *packets) merge(m mark) {
	if !p.s.holds(m.end, 0) {
		return
	}
	if m.first.Abs() > 2*farTime {
		p.tooLong()
		return
	}
	key := int64((m.first + 4*farTime/tick*tick) / tick) // biased, to round down
	i, ok := p.byTick[key]
	if !ok {
		if len(p.marks) == maxMarks {
			p.tooLong()
			return
		}
		p.byTick[key] = int32(len(p.marks))
		p.marks = append(p.marks, m)
		return
	}
	old := &p.marks[i]
	*old = mark{min(old.first, m.first), max(old.stop, m.stop), max(old.end, m.end), old.count + m.count}
}

func (p *packets) tooLong() { p.s.pastLimit("its packets span more than 48 hours") }

func (p *packets) timeline() Timeline {
	if len(p.marks) == 0 {
		p.s.fail("empty", "it has no audio or video packets")
		return Timeline{}
	}
	slices.SortFunc(p.marks, func(a, b mark) int { return cmp.Compare(a.first, b.first) })
	var lastEnd int64
	for _, m := range p.marks {
		lastEnd = max(lastEnd, m.end)
	}
	marks := dropStrayTimes(p.marks)
	pullInStrayOffsets(marks)

	origin := marks[0].first
	var duration time.Duration
	for _, m := range marks {
		duration = max(duration, m.stop-origin)
	}
	if duration > maxDuration {
		p.tooLong()
		return Timeline{}
	}
	due := make([]int64, max(1, (duration+time.Second-1)/time.Second))
	for _, m := range marks {
		second := min(int((m.first-origin)/time.Second), len(due)-1)
		due[second] = max(due[second], m.end)
	}
	for i := 1; i < len(due); i++ {
		due[i] = max(due[i], due[i-1])
	}
	due[len(due)-1] = lastEnd
	return Timeline{Container: p.s.container, Duration: duration, Due: due}
}
