package layout

import (
	"time"

	"reelfs/layout/geometry"
)

// OnPattern reports whether a file lies as policy wants. A little may stray,
// such as a header that a muxer went back to: moving it would gain nothing.
func (s *Space) OnPattern(m Extents, policy Policy) bool {
	var total, stray int64
	var reading time.Duration
	jumps := 0
	for i, e := range m {
		if e.Disk == NoDisk {
			continue
		}
		total += e.Length
		reading += s.disk.Transfer(e.Physical, e.Length)
		if e.By != policy && e.By != Hot && (e.By != Packed || e.Offset >= SmallFile) {
			stray += e.Length
		}
		if i > 0 && e.Offset == m[i-1].Limit() && !e.Continues(m[i-1]) {
			jumps++
		}
	}
	pat := s.pattern(policy)
	return stray <= total/100+2*s.Block && jumps <= 2*len(pat.lanes)+8+int(4*reading/s.Slice)
}

// SlowestRate returns the transfer rate, seeks aside, of the file's slowest
// cycle, or zero if none of it is on a disk.
func (s *Space) SlowestRate(m Extents, policy Policy) geometry.Rate {
	lanes := len(s.pattern(policy).lanes)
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
