package media

import (
	"cmp"
	"slices"
	"time"
)

const (
	minCueStep = time.Second / 2
	spotChecks = 8
	// A place in a cluster counts from behind its ID and size.
	maxClusterHeader = 12
	// A block no further into its cluster than this is the first.
	clusterPreamble = 32
	// A movie this short has so few clusters that all can be visited.
	shortMovie = 20 * time.Minute
	// In a longer one, visits to clusters may read one block in this many.
	visitShare = 200
)

// cue says that the movie reaches a time at an offset, inside a cluster.
type cue struct {
	at              time.Duration
	cluster, offset int64
}

// followCues records the movie from its first cluster to its last cue, and
// returns where to walk on from. Cues that are missing or wrong are passed over.
func (m *matroska) followCues(first int64) int64 {
	var cues []cue
	ok := m.try(func() {
		cues = m.readCues()
		m.checkCues(cues, first)
	})
	if !ok || len(cues) < 2 || cues[len(cues)-1].at-cues[0].at <= shortMovie {
		return first
	}
	// The movie starts with its first packet, which need not have a cue.
	m.walk(m.readCluster(m.element(first, m.segment.end)), cues[0].cluster, false)

	visit, last := m.worthVisiting(cues), len(cues)-1
	budget := m.fetched + m.size/blockSize/visitShare
	for i, c := range cues[:last] {
		next := cues[i+1]
		if visit[i] && m.fetched < budget {
			m.walk(c.cluster, next.cluster, false)
			// The next cue's cluster may begin with the rest of this span.
			if e := m.element(next.cluster, m.segment.end); next.offset-next.cluster > clusterPreamble {
				m.packets.addSpan(m.time(m.clusterStamp(e)), next.at, min(next.offset, e.end))
			}
			m.packets.addSpan(c.at, next.at, c.offset)
		} else {
			m.packets.addSpan(c.at, next.at, next.offset)
		}
	}
	return cues[last].cluster
}

// worthVisiting picks the spans between cues that hold the most bytes, as many
// as visitShare allows. Cues mark key frames, which can be many clusters apart,
// and a coarse timeline costs most at the peaks.
func (m *matroska) worthVisiting(cues []cue) []bool {
	const usualCluster = 5 << 20
	bytes := func(i int) int64 { return cues[i+1].cluster - cues[i].cluster }
	var long []int
	for i := range len(cues) - 1 {
		if cues[i+1].at-cues[i].at > 2*time.Second && bytes(i) > 0 {
			long = append(long, i)
		}
	}
	slices.SortStableFunc(long, func(a, b int) int { return cmp.Compare(bytes(b), bytes(a)) })
	visit := make([]bool, len(cues))
	blocks := m.size / blockSize / visitShare
	for _, i := range long {
		if blocks -= bytes(i)/usualCluster + 2; blocks < 0 {
			break
		}
		visit[i] = true
	}
	return visit
}

// readCues returns the lead track's cues, at least minCueStep apart.
func (m *matroska) readCues() []cue {
	var cues []cue
	for point := range m.children(m.part(idCues)) {
		if point.id != idCuePoint {
			continue
		}
		for place := range m.children(point) {
			if place.id != idCuePositions || m.number(place, idCueTrack, 0) != m.lead {
				continue
			}
			c := cue{at: m.time(m.number(point, idCueTime, 0))}
			c.cluster = m.segment.body + m.number(place, idCueCluster, 0)
			if c.offset = c.cluster + m.number(place, idCueRelative, 0); c.offset != c.cluster {
				c.offset += maxClusterHeader
			}
			if c.cluster < m.segment.body || c.offset < c.cluster || c.offset >= m.segment.end {
				m.damaged("a cue points outside the movie")
			}
			if len(cues) > 0 {
				last := cues[len(cues)-1]
				if c.at < last.at || c.cluster < last.cluster || c.at-cues[0].at > maxDuration {
					m.damaged("its cues are out of order")
				}
				if c.at-last.at < minCueStep {
					continue
				}
			}
			cues = append(cues, c)
		}
	}
	return cues
}

// checkCues compares the first, the last and a few other cues with the
// clusters that they point at.
func (m *matroska) checkCues(cues []cue, first int64) {
	if len(cues) == 0 {
		return
	}
	vague := false
	for i := range spotChecks {
		c := cues[i*(len(cues)-1)/(spotChecks-1)]
		e := m.element(c.cluster, m.segment.end)
		if e.id != idCluster || c.cluster < first || c.offset-maxClusterHeader > e.end {
			m.damaged("a cue points at no cluster")
			return
		}
		// A block's time is 16 signed bits from its cluster's.
		reach := m.time(1<<15) - m.base
		lag := c.at - m.time(m.clusterStamp(e))
		if lag < -time.Second || lag > reach {
			m.damaged("a cue disagrees with its cluster")
		}
		vague = vague || lag > tick && c.offset == c.cluster
	}
	// Old muxers put key frames inside clusters without saying where. All that
	// is sure then is that they come before the next cluster with a cue.
	for i, after := len(cues)-2, cues[len(cues)-1].cluster; vague && i >= 0; i-- {
		if cues[i+1].cluster > cues[i].cluster {
			after = cues[i+1].cluster
		}
		cues[i].offset = after
	}
}
