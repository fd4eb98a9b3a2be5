package geometry

import (
	"math"
	"sort"
	"time"
)

// Zone is a band of tracks that all read at one rate.
type Zone struct {
	Size int64
	Rate Rate
}

// Profile describes a model of disk. Zones run from the first byte to the last.
type Profile struct {
	Name string
	// RPM is zero for a device that does not rotate.
	RPM float64
	// MinSeek is the seek to the next track and MaxSeek the full stroke,
	// both without rotation.
	MinSeek, MaxSeek time.Duration
	// ZoneSeek is the planner's worst seek within a zone, rotation included.
	// Zero means that it is not stated.
	ZoneSeek time.Duration
	Zones    []Zone
}

// Capacity returns the size of the disk that the profile describes.
func (p Profile) Capacity() int64 {
	var n int64
	for _, z := range p.Zones {
		n += z.Size
	}
	return n
}

// Rotation returns the time of one revolution.
func (p Profile) Rotation() time.Duration {
	if p.RPM == 0 {
		return 0
	}
	return time.Duration(float64(time.Minute) / p.RPM)
}

// Seek returns the time to move the arm over a share (0 to 1) of its stroke.
func (p Profile) Seek(share float64) time.Duration {
	return p.MinSeek + time.Duration(float64(p.MaxSeek-p.MinSeek)*math.Sqrt(min(share, 1)))
}

// Disk is a profile scaled to a device. It is immutable.
//
// Its reading-time axis gives each offset the time that a read from the first
// byte takes to reach it. Every track takes one revolution, so that axis also
// counts tracks: it measures both seek distance and the mirror of a position.
type Disk struct {
	Profile
	starts []Offset        // of each zone, then the end
	times  []time.Duration // starts on the reading-time axis
}

// Scale stretches the zones, each by the same factor, to a device of size bytes.
func (p Profile) Scale(size int64) *Disk {
	d := &Disk{Profile: p, starts: []Offset{0}, times: []time.Duration{0}}
	d.Zones = nil
	factor := float64(size) / float64(p.Capacity())
	var sum int64
	for i, z := range p.Zones {
		sum += z.Size
		end := Offset(min(float64(sum)*factor, float64(size)))
		if i == len(p.Zones)-1 {
			end = Offset(size)
		}
		if n := int64(end - d.End()); n > 0 {
			d.Zones = append(d.Zones, Zone{Size: n, Rate: z.Rate})
			d.starts = append(d.starts, end)
			d.times = append(d.times, d.ReadingTime()+z.Rate.Time(n))
		}
	}
	return d
}

// End returns the offset just past the last byte.
func (d *Disk) End() Offset { return d.starts[len(d.starts)-1] }

// ReadingTime returns the time to read the whole disk.
func (d *Disk) ReadingTime() time.Duration { return d.times[len(d.times)-1] }

// MeanRate returns the rate of a read of the whole disk.
func (d *Disk) MeanRate() Rate { return RateOf(int64(d.End()), d.ReadingTime()) }

// RateRange returns the rates of the slowest and the fastest zone.
func (d *Disk) RateRange() (slowest, fastest Rate) {
	slowest = d.Zones[0].Rate
	for _, z := range d.Zones {
		slowest, fastest = min(slowest, z.Rate), max(fastest, z.Rate)
	}
	return slowest, fastest
}

// ZoneStart returns the first byte of zone i, or End for i == len(Zones).
func (d *Disk) ZoneStart(i int) Offset { return d.starts[i] }

// ZoneAt returns the index of the zone that holds at.
func (d *Disk) ZoneAt(at Offset) int {
	return sort.Search(len(d.Zones)-1, func(i int) bool { return d.starts[i+1] > at })
}

// RateAt returns the transfer rate at an offset.
func (d *Disk) RateAt(at Offset) Rate { return d.Zones[d.ZoneAt(at)].Rate }

// TimeAt returns an offset's place on the reading-time axis.
func (d *Disk) TimeAt(at Offset) time.Duration {
	i := d.ZoneAt(at)
	return d.times[i] + d.Zones[i].Rate.Time(int64(at-d.starts[i]))
}

// OffsetAt is the inverse of TimeAt, clamped to the disk.
func (d *Disk) OffsetAt(t time.Duration) Offset {
	if t >= d.ReadingTime() {
		return d.End()
	}
	i := sort.Search(len(d.Zones)-1, func(i int) bool { return d.times[i+1] > t })
	return min(d.starts[i].Add(d.Zones[i].Rate.Bytes(max(t-d.times[i], 0))), d.starts[i+1])
}

// Transfer returns the time to read n bytes once the head is over the first.
func (d *Disk) Transfer(at Offset, n int64) time.Duration {
	return d.TimeAt(at.Add(n)) - d.TimeAt(at)
}

// Stroke returns the share of the arm's stroke that lies between two offsets.
func (d *Disk) Stroke(from, to Offset) float64 {
	return math.Abs(float64(d.TimeAt(to)-d.TimeAt(from))) / float64(d.ReadingTime())
}

// WorstAccess returns the longest wait for the byte at to when the head has
// just passed from: a seek and a whole revolution, or nothing for a sequel.
func (d *Disk) WorstAccess(from, to Offset) time.Duration {
	if from == to {
		return 0
	}
	return d.Seek(d.Stroke(from, to)) + d.Rotation()
}
