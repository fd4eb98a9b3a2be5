package monitor

import (
	"cmp"
	"slices"
	"time"

	"reelfs/fs/volume"
)

// Classes names the kinds of work that a disk does, the most urgent first.
var Classes = [...]string{"guaranteed", "starts", "best-effort", "copies", "upkeep"}

// ByClass holds a figure for each of Classes.
type ByClass [len(Classes)]float64

// Seconds returns the time that a disk has worked since the mount.
func Seconds(d volume.DiskStatus) ByClass {
	return ByClass{d.Busy.Guaranteed, d.Busy.Starts, d.Busy.BestEffort, d.Busy.Copies, d.Busy.Upkeep}
}

// Sum adds the classes up.
func (c ByClass) Sum() (sum float64) {
	for _, n := range c {
		sum += n
	}
	return sum
}

// Busy returns the shares of the time between two looks at a volume that its
// disks worked, on average.
func Busy(before, after []volume.DiskStatus, between time.Duration) (shares ByClass) {
	if len(before) != len(after) || between <= 0 {
		return shares
	}
	for i := range after {
		then := Seconds(before[i])
		for class, now := range Seconds(after[i]) {
			shares[class] += max(now-then[class], 0) / between.Seconds() / float64(len(after))
		}
	}
	// A request counts when it ends, though it may have begun before the first look.
	over := max(shares.Sum(), 1)
	for class := range shares {
		shares[class] /= over
	}
	return shares
}

// Audience is the streams as they are shown.
type Audience struct {
	// Streams has those without a guarantee first, and is otherwise by name.
	Streams []volume.StreamStatus
	// Bitrate is the sum of those that are known.
	Bitrate int64
}

// NewAudience sums streams up.
func NewAudience(streams []volume.StreamStatus) Audience {
	a := Audience{Streams: slices.Clone(streams)}
	for _, s := range streams {
		a.Bitrate += s.Bitrate
	}
	slices.SortStableFunc(a.Streams, func(x, y volume.StreamStatus) int {
		switch {
		case x.Guaranteed == y.Guaranteed:
			return cmp.Compare(x.Path, y.Path)
		case y.Guaranteed:
			return -1
		}
		return 1
	})
	return a
}

// Buffered returns how much of its gauge a stream fills. A large buffer keeps
// viewers up to about 20 s ahead.
func Buffered(s volume.StreamStatus) float64 { return min(s.BufferedS/20, 1) }

// Share returns a part of a whole, from 0 to 1.
func Share(part, whole int64) float64 {
	if whole <= 0 {
		return 0
	}
	return min(max(float64(part)/float64(whole), 0), 1)
}
