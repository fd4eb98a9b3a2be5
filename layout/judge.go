package layout

import (
	"slices"
	"time"

	"reelfs/layout/geometry"
)

// Spaces are the disks of a volume, in the order of their numbers.
type Spaces []*Space

// Transfer returns the time to read extents, seeks aside.
func (all Spaces) Transfer(m Extents) time.Duration {
	var t time.Duration
	for _, e := range m {
		if e.Disk != NoDisk {
			t += all[e.Disk].disk.Transfer(e.Physical, e.Length)
		}
	}
	return t
}

// InHotBand reports whether any of the runs is in a rim band.
func (all Spaces) InHotBand(runs []Run) bool {
	return slices.ContainsFunc(runs, func(r Run) bool { return r.Physical < all[r.Disk].regions[0].To })
}

// Follows reports whether an extent was placed as its file should be.
func (e Extent) Follows(policy Policy, hot bool) bool {
	return e.By == policy || e.By == Hot && hot || e.By == Packed && e.Offset < SmallFile || e.Disk == NoDisk
}

// OnPattern reports whether a file lies as policy wants. A little may stray,
// such as a header that a muxer went back to: moving it would gain nothing.
func (all Spaces) OnPattern(m Extents, policy Policy, hot bool) bool {
	var total, stray int64
	for _, e := range m {
		if total += e.Length; !e.Follows(policy, hot) {
			stray += e.Length
		}
	}
	return stray <= total/100+2*all[0].Block && !all.Shuffled(m, policy)
}

// Shuffled reports whether reading the extents in order takes far more jumps
// than the policy does. NCTT may jump at any rate, as a quiet scene's round is short.
func (all Spaces) Shuffled(m Extents, policy Policy) bool {
	s, jumps := all[0], 0
	for i := 1; i < len(m); i++ {
		if m[i].Disk != NoDisk && (m[i].Disk != m[i-1].Disk || m[i].Physical != m[i-1].End()) {
			jumps++
		}
	}
	slice := s.Slice
	if shortest, _ := s.Zoning.BlockTimes(s.disk); s.Zoning.Policy == policy && shortest > 0 {
		slice = min(slice, shortest)
	}
	return policy != NCTT && jumps > 2*len(s.pattern(policy).lanes)+8+int(4*all.Transfer(m)/slice)
}

// SlowestRate returns the transfer rate, seeks aside, of the file's slowest
// cycle, or zero if none of it is on a disk.
func (all Spaces) SlowestRate(m Extents, policy Policy) geometry.Rate {
	lanes := len(all[0].pattern(policy).lanes)
	var slowest geometry.Rate
	var bytes int64
	var took time.Duration
	count := 0
	note := func() {
		if rate := geometry.RateOf(bytes, took); slowest == 0 || rate < slowest {
			slowest = rate
		}
		bytes, took, count = 0, 0, 0
	}
	for _, e := range m {
		if e.Disk == NoDisk || e.By == Packed && len(m) > 1 {
			continue
		}
		// An extent that is longer than any slice counts as several.
		s := all[e.Disk]
		step := 2 * s.disk.MeanRate().Bytes(s.Slice)
		for done := int64(0); done < e.Length; done += step {
			n := min(step, e.Length-done)
			bytes, took = bytes+n, took+s.disk.Transfer(e.Physical.Add(done), n)
			if count++; count == lanes {
				note()
			}
		}
	}
	if slowest == 0 && took > 0 {
		note()
	}
	return slowest
}
