package media

import "time"

const (
	// A stray lies at least this far from its place.
	strayDistance = 30 * time.Second
	fewPackets    = 8
)

// dropStrayTimes cuts packets off both ends of the sorted marks if a long
// silence parts them from nine tenths of the movie, and either they are few or
// the silence is longer than the movie.
func dropStrayTimes(marks []mark) []mark {
	var total int64
	for _, m := range marks {
		total += m.count
	}
	// The core is the middle eight tenths. It grows outwards up to a silence.
	lo, hi := 0, len(marks)-1
	var before, after int64
	for ; (before+marks[lo].count)*10 <= total; lo++ {
		before += marks[lo].count
	}
	for ; (after+marks[hi].count)*10 <= total; hi-- {
		after += marks[hi].count
	}
	parted := func(left int, beyond int64) bool {
		silence := marks[left+1].first - marks[left].stop
		return silence > strayDistance && (beyond <= fewPackets || silence > 2*(marks[hi].stop-marks[lo].first))
	}
	for ; lo > 0 && !parted(lo-1, before); lo-- {
		before -= marks[lo-1].count
	}
	for ; hi < len(marks)-1 && !parted(hi, after); hi++ {
		after -= marks[hi+1].count
	}
	return marks[lo : hi+1]
}

// pullInStrayOffsets overrules a mark that reaches further into the file than
// the movie does half a minute later, unless its neighbours do too, as when the
// tracks are not interleaved. One misplaced packet would otherwise make the
// whole file due at once.
func pullInStrayOffsets(marks []mark) {
	const fewMarks = int(time.Second / tick)
	from, to := 0, 0
	for i := range marks {
		for marks[from].first < marks[i].first-strayDistance {
			from++
		}
		for to < len(marks) && marks[to].first < marks[i].first+strayDistance {
			to++
		}
		if to+1 >= len(marks) {
			return
		}
		later := min(marks[to].end, marks[to+1].end) // either may be a stray itself
		if marks[i].end <= later {
			continue
		}
		alike := 0
		for _, m := range marks[from:to] {
			if m.end > later {
				alike++
			}
		}
		if alike > fewMarks {
			continue
		}
		// The tick's other packets lie before those of the next second.
		end := int64(0)
		for _, m := range marks[i+1 : min(i+1+fewMarks, to+2)] {
			if m.end <= later {
				end = max(end, m.end)
			}
		}
		marks[i].end = end
	}
}
