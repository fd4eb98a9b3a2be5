package media

import (
	"iter"
	"time"
)

func isMP4(head []byte) bool {
	if len(head) < 12 {
		return false
	}
	switch string(head[4:8]) {
	case "ftyp":
		switch string(head[8:12]) {
		case "avif", "heic", "heix", "mif1": // still pictures
			return false
		}
		return head[0] == 0
	case "moov", "mdat":
		return true
	case "free", "skip", "wide", "pnot": // QuickTime needs no ftyp
		return head[0] == 0
	}
	return false
}

// box is an MP4 box. The zero value stands for one that is missing.
type box struct {
	kind             fourCC
	start, body, end int64
}

// boxes yields the boxes between two offsets.
func (s *source) boxes(off, end int64) iter.Seq[box] {
	return func(yield func(box) bool) {
		for at := off; at+8 <= end && s.more(); {
			size := s.uint(at, 4)
			b := box{kind: s.fourCC(at + 4), start: at, body: at + 8}
			switch size {
			case 0:
				size = end - at
			case 1:
				size = s.uint(at+8, 8)
				b.body += 8
			}
			if !s.holds(at, size) {
				return
			}
			if b.end = at + size; b.end < b.body || b.end > end {
				s.damagedAt(at, "a box has a wrong size")
				return
			}
			if !yield(b) {
				return
			}
			at = b.end
		}
	}
}

// child follows a path of box types.
func (s *source) child(parent box, path ...fourCC) box {
	if len(path) == 0 {
		return parent
	}
	for b := range s.boxes(parent.body, parent.end) {
		if b.kind == path[0] {
			return s.child(b, path[1:]...)
		}
	}
	return box{}
}

// field reads n bytes at an offset into a box.
func (s *source) field(b box, off, n int64) int64 {
	if b.body+off+n > b.end {
		s.damaged("a box that it needs is missing or too short")
		return 0
	}
	return s.uint(b.body+off, n)
}

// timeWidth is the size of the times in a box, which its version decides.
func (s *source) timeWidth(b box) int64 {
	if s.field(b, 0, 1) == 1 {
		return 8
	}
	return 4
}

// afterDates reads the field behind the two dates of an mvhd, tkhd or mdhd.
func (s *source) afterDates(b box) int64 { return s.field(b, 4+2*s.timeWidth(b), 4) }

type mp4Track struct {
	timed     bool // audio or video, not a sparse track
	audio     bool
	timescale int64
	shift     time.Duration // from the edit list
	next      int64         // the next sample's decode time

	defaultLength, defaultSize int64 // of samples in fragments
}

type mp4 struct {
	*source
	packets    *packets
	tracks     map[int64]*mp4Track
	fragmented bool
}

func indexMP4(s *source, p *packets) {
	m := mp4{source: s, packets: p, tracks: map[int64]*mp4Track{}}
	var moov box
	for b := range s.boxes(0, s.size) {
		if b.kind == "moov" {
			moov = b
			break
		}
	}
	if moov.kind == "" {
		s.fail("incomplete", "it has no index (moov box)")
		return
	}
	mvex := s.child(moov, "mvex")
	m.fragmented = mvex.kind != ""
	m.readMovie(moov)
	// Without fragments nothing more matters, and cameras append all sorts.
	if m.fragmented {
		m.readFragments(mvex, moov.end)
	}
}

func (m *mp4) readMovie(moov box) {
	if m.child(moov, "cmov").kind != "" {
		m.pastLimit("its index is compressed")
	}
	var traks []box
	chapters := map[int64]bool{}
	var mostSamples int64
	for trak := range m.boxes(moov.body, moov.end) {
		if trak.kind != "trak" {
			continue
		}
		if traks = append(traks, trak); len(traks) > maxTracks {
			m.pastLimit("it has more than 256 tracks")
		}
		mostSamples = max(mostSamples, m.sampleCount(trak))
		// Chapter pictures are a video track in all but this reference.
		chap := m.child(trak, "tref", "chap")
		for i := range min((chap.end-chap.body)/4, maxTracks) {
			chapters[m.field(chap, 4*i, 4)] = true
		}
	}
	movieScale := m.afterDates(m.child(moov, "mvhd"))
	for _, trak := range traks {
		id := m.afterDates(m.child(trak, "tkhd"))
		handler := m.child(trak, "mdia", "hdlr")
		t := &mp4Track{}
		m.tracks[id] = t
		if handler.end-handler.body < 12 || chapters[id] {
			continue
		}
		kind := m.fourCC(handler.body + 8)
		t.audio = kind == "soun"
		coverArt := !m.fragmented && m.sampleCount(trak) == 1 && mostSamples > fewPackets
		if t.timed = t.audio || kind == "vide" && !coverArt; !t.timed {
			continue
		}
		if t.timescale = m.afterDates(m.child(trak, "mdia", "mdhd")); t.timescale == 0 {
			m.damaged("a track has no time scale")
		}
		t.shift = m.editShift(m.child(trak, "edts", "elst"), movieScale, t.timescale)
		if m.sampleCount(trak) > 0 {
			m.readSamples(t, m.child(trak, "mdia", "minf", "stbl"))
		}
	}
}

// editShift returns how far an edit list moves its track: later by the empty
// edits that it starts with, earlier by what the first real one skips.
func (m *mp4) editShift(elst box, movieScale, trackScale int64) time.Duration {
	if elst.kind == "" {
		return 0
	}
	width := m.timeWidth(elst)
	edits := m.table(elst, 2*width+4)
	var delay, skip int64
	for edits.left > 0 && m.more() {
		at := edits.next()
		if start := m.uint(at+width, width) << (64 - 8*width) >> (64 - 8*width); start >= 0 {
			skip = start
			break
		}
		delay += m.uint(at, width)
	}
	return toTime(delay, 1, movieScale) - toTime(skip, 1, trackScale)
}

// addSamples records the track's next count samples, which last length each
// and together take size bytes at off.
func (m *mp4) addSamples(t *mp4Track, count, length, off, size int64) {
	if length >= 1<<31 { // a negative step, from a muxer that got its times wrong
		length = 0
	}
	if t.timed && size > 0 && m.holds(off, size) {
		m.packets.add(t.shift+toTime(t.next, 1, t.timescale), toTime(count, length, t.timescale), off+size)
	}
	t.next += count * length
}

// batch is how many of count equal samples to take in one step. Uncompressed
// audio has tens of thousands to the second.
func (t *mp4Track) batch(count, length int64) int64 {
	if length == 0 || !t.timed {
		return count
	}
	return min(count, max(1, t.timescale/20/length))
}
