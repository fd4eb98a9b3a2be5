package media

import "time"

const (
	idEBML            elementID = 0x1a45dfa3
	idSegment         elementID = 0x18538067
	idSeekHead        elementID = 0x114d9b74
	idSeek            elementID = 0x4dbb
	idSeekID          elementID = 0x53ab
	idSeekPosition    elementID = 0x53ac
	idInfo            elementID = 0x1549a966
	idTimestampScale  elementID = 0x2ad7b1
	idTracks          elementID = 0x1654ae6b
	idTrackEntry      elementID = 0xae
	idTrackNumber     elementID = 0xd7
	idTrackType       elementID = 0x83
	idDefaultDuration elementID = 0x23e383
	idCluster         elementID = 0x1f43b675
	idTimestamp       elementID = 0xe7
	idSimpleBlock     elementID = 0xa3
	idBlockGroup      elementID = 0xa0
	idBlock           elementID = 0xa1
	idCues            elementID = 0x1c53bb6b
	idCuePoint        elementID = 0xbb
	idCueTime         elementID = 0xb3
	idCuePositions    elementID = 0xb7
	idCueTrack        elementID = 0xf7
	idCueCluster      elementID = 0xf1
	idCueRelative     elementID = 0xf0
)

// A file this small is read whole: that takes no longer than ten jumps.
const smallMatroska = 16 << 20

func isMatroska(head []byte) bool { return hasAt(head, 0, "\x1a\x45\xdf\xa3") }

type matroska struct {
	*source
	packets *packets
	segment element
	scale   int64                   // nanoseconds to a timestamp
	frames  map[int64]time.Duration // by audio or video track, a frame's length if known
	lead    int64                   // the track whose cues count
	parts   map[elementID]int64     // where Info, Tracks and Cues start

	// Segments may follow one another, each with a clock that starts anew.
	base, stop time.Duration
}

func indexMatroska(s *source, p *packets) {
	var stop time.Duration
	for at := int64(0); isMatroska(s.upTo(at, 4)) && s.more(); {
		e := s.element(at, s.size)
		for e.id != idSegment && s.more() {
			e = s.element(e.end, s.size)
		}
		m := matroska{source: s, packets: p, segment: e, base: stop, stop: stop}
		at = m.readSegment()
		stop = min(m.stop, farTime/2)
	}
}

// readSegment returns where the segment ends.
func (m *matroska) readSegment() int64 {
	from := m.readHeaders()
	if m.size > smallMatroska && from < m.segment.end {
		from = m.followCues(from)
	}
	return m.walk(from, m.segment.end, true)
}

// readHeaders returns where the first cluster starts.
func (m *matroska) readHeaders() int64 {
	m.parts = map[elementID]int64{}
	first := m.segment.end
	for e := range m.children(m.segment) {
		if e.id == idCluster || e.id == idEBML {
			first = e.start
			break
		}
		if e.id == idSeekHead {
			m.try(func() { m.readSeekHead(e) })
		}
		m.notePart(e.id, e.start)
	}
	m.scale = m.number(m.part(idInfo), idTimestampScale, 1e6)
	if m.scale <= 0 {
		m.damaged("it has no time scale")
	}
	m.readTracks(m.part(idTracks))
	return first
}

func (m *matroska) notePart(id elementID, at int64) {
	if id == idInfo || id == idTracks || id == idCues {
		m.parts[id] = at
	}
}

func (m *matroska) readSeekHead(head element) {
	for seek := range m.children(head) {
		if seek.id == idSeek {
			m.notePart(elementID(m.number(seek, idSeekID, 0)), m.segment.body+m.number(seek, idSeekPosition, 0))
		}
	}
}

// part returns a child of the segment, or an empty element if there is none.
func (m *matroska) part(id elementID) element {
	at, ok := m.parts[id]
	if !ok {
		return element{}
	}
	e := m.element(at, m.segment.end)
	if e.id != id {
		m.damagedAt(at, "its table of contents points at nothing")
	}
	return e
}

func (m *matroska) readTracks(tracks element) {
	const video, audio, both = 1, 2, 3
	m.frames = map[int64]time.Duration{}
	leadIsVideo := false
	for entry := range m.children(tracks) {
		if entry.id != idTrackEntry {
			continue
		}
		kind := m.number(entry, idTrackType, 0)
		if kind != video && kind != audio && kind != both {
			continue
		}
		number := m.number(entry, idTrackNumber, 0)
		frame := time.Duration(m.number(entry, idDefaultDuration, 0))
		if frame < 0 || frame > maxPacketLength {
			frame = 0
		}
		if m.frames[number] = frame; len(m.frames) > maxTracks {
			m.pastLimit("it has more than 256 tracks")
		}
		if m.lead == 0 || kind != audio && !leadIsVideo {
			m.lead, leadIsVideo = number, kind != audio
		}
	}
}

func (m *matroska) time(stamp int64) time.Duration {
	return m.base + toTime(stamp, m.scale, int64(time.Second))
}

// walk visits the clusters that start between two offsets, and returns where
// it stopped. It takes only the timestamp of a big one. If final is set, it
// reads the last of those whole, for the movie may end there.
func (m *matroska) walk(at, to int64, final bool) int64 {
	var unread element
	for at < to && m.more() {
		e := m.element(at, m.segment.end)
		if e.id == idEBML {
			break
		}
		at = e.end
		switch {
		case e.id != idCluster:
		case e.unknownSize || m.size <= smallMatroska || e.end-e.start <= 2*blockSize:
			at = m.readCluster(e)
		default:
			start := m.time(m.clusterStamp(e))
			m.packets.addSpan(start, start, e.end)
			unread = e
		}
	}
	if final && unread.id == idCluster {
		m.readCluster(unread)
	}
	return at
}

func (m *matroska) clusterStamp(cluster element) int64 {
	stamp := m.number(cluster, idTimestamp, -1)
	if stamp < 0 {
		m.damagedAt(cluster.start, "a cluster has no timestamp")
	}
	return stamp
}

// readCluster records every block, and returns where the cluster ends.
func (m *matroska) readCluster(cluster element) int64 {
	stamp := int64(-1)
	for e := range m.children(cluster) {
		switch {
		case e.id > 0xffffff && cluster.unknownSize: // only the top levels have IDs of four bytes
			return e.start
		case e.id == idTimestamp:
			stamp = m.value(e)
		case stamp < 0 && (e.id == idSimpleBlock || e.id == idBlockGroup):
			m.damagedAt(cluster.start, "a cluster has no timestamp")
		case e.id == idSimpleBlock:
			m.readBlock(e, stamp)
		case e.id == idBlockGroup:
			for inner := range m.children(e) {
				if inner.id == idBlock {
					m.readBlock(inner, stamp)
				}
			}
		}
	}
	return cluster.end
}

// readBlock takes laced frames as one packet, due with the first.
func (m *matroska) readBlock(block element, clusterStamp int64) {
	const lacing = 0x06
	track, width := m.vint(block.body)
	header := block.body + width
	if header+3 > block.end {
		m.damagedAt(block.start, "a block is too short")
	}
	length, timed := m.frames[track]
	if !timed {
		return
	}
	at := m.time(clusterStamp + int64(int16(m.uint(header, 2))))
	if m.uint(header+2, 1)&lacing != 0 {
		length *= time.Duration(m.uint(header+3, 1) + 1)
	}
	m.packets.add(at, length, block.end)
	m.stop = max(m.stop, at+length)
}
