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
	window := time.Duration(lanes) * s.Slice

	// The file's own reading-time axis, in steps no longer than a slice.
	bytes, times := []int64{0}, []time.Duration{0}
	step := RoundUp(s.disk.MeanRate().Bytes(s.Slice/8)+1, s.Block)
	for _, e := range m {
		for done := int64(0); done < e.Length && e.Disk != NoDisk; done += step {
			n := min(step, e.Length-done)
			bytes = append(bytes, bytes[len(bytes)-1]+n)
			times = append(times, times[len(times)-1]+s.disk.Transfer(e.Physical.Add(done), n))
		}
	}
	end := len(times) - 1
	if times[end] == 0 {
		return 0
	}
	slowest := geometry.RateOf(bytes[end], times[end])
	for from, to := 0, 1; to <= end; to++ {
		for times[to]-times[from] >= window {
			// Take the window's exact length from the last step.
			over := float64(times[to]-times[from]-window) / float64(times[to]-times[to-1])
			n := bytes[to] - bytes[from] - int64(over*float64(bytes[to]-bytes[to-1]))
			slowest = min(slowest, geometry.RateOf(n, window))
			from++
		}
	}
	return slowest
}
