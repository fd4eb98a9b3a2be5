package media

import "iter"

func isAVI(head []byte) bool { return hasAt(head, 0, "RIFF") && hasAt(head, 8, "AVI ") }

// chunk is a RIFF chunk. A list goes by its type, and its body follows that.
type chunk struct {
	kind      fourCC
	body, end int64
}

func (c chunk) next() int64 { return c.end + c.end&1 }

func (s *source) chunks(off, end int64) iter.Seq[chunk] {
	return func(yield func(chunk) bool) {
		for at := off; at+8 <= end && s.more(); {
			size := s.le32(at + 4)
			c := chunk{s.fourCC(at), at + 8, at + 8 + size}
			if c.kind == "LIST" || c.kind == "RIFF" {
				c.kind, c.body = s.fourCC(c.body), c.body+4
				if size == 0 || size == 1<<32-1 { // written to a pipe, or never finished
					c.end = end
				}
			}
			if s.holds(c.end, 0) && (c.end > end || c.end < c.body) {
				s.damagedAt(at, "a chunk has a wrong size")
			}
			if s.err != nil || !yield(c) {
				return
			}
			at = c.next()
		}
	}
}

// aviStream has no timestamps: time is a count of units, of scale/rate seconds.
type aviStream struct {
	timed       bool
	scale, rate int64
	start       int64
	sampleSize  int64 // if set, a unit is this many bytes
	blockAlign  int64 // else if set, a chunk has a unit for each such block begun
	superIndex  chunk // OpenDML
	done        int64 // bytes if sampleSize is set, else units
}

type avi struct {
	*source
	packets *packets
	streams []*aviStream
}

func indexAVI(s *source, p *packets) {
	a := avi{source: s, packets: p}
	var riff, movi, idx1 chunk
	for riff = range s.chunks(0, s.size) {
		break
	}
	for c := range s.chunks(riff.body, riff.end) {
		switch c.kind {
		case "hdrl":
			a.readHeaders(c)
		case "movi":
			movi = c
		case "idx1":
			idx1 = c
		}
	}
	if movi.kind == "" {
		s.damaged("it has no movi list")
	}
	// idx1 covers only the first RIFF chunk.
	extended := hasAt(s.upTo(riff.next(), 12), 8, "AVIX")
	if a.hasOpenDML() {
		a.readOpenDML()
		return
	}
	if base, ok := a.legacyBase(idx1, movi); ok {
		a.readLegacyIndex(idx1, base)
	} else {
		a.walk(movi.body, movi.end)
	}
	if extended {
		a.walk(riff.next(), s.size)
	}
}

func (a *avi) readHeaders(hdrl chunk) {
	for strl := range a.chunks(hdrl.body, hdrl.end) {
		if strl.kind != "strl" {
			continue
		}
		if len(a.streams) == 100 { // chunks name their stream in two digits
			a.pastLimit("it has more than 100 tracks")
		}
		a.streams = append(a.streams, a.readStream(strl))
	}
}

func (a *avi) readStream(strl chunk) *aviStream {
	t, audio := &aviStream{}, false
	for c := range a.chunks(strl.body, strl.end) {
		switch size := c.end - c.body; {
		case c.kind == "strh" && size >= 48:
			kind := a.fourCC(c.body)
			audio = kind == "auds"
			t.timed = audio || kind == "vids" || kind == "iavs"
			t.scale, t.rate, t.start = a.le32(c.body+20), a.le32(c.body+24), a.le32(c.body+28)
			if audio {
				t.sampleSize = a.le32(c.body + 44)
			}
		case c.kind == "strf" && audio && size >= 14:
			// Players believe the format's block size over the stream's.
			align := int64(le.Uint16(a.bytes(c.body+12, 2)))
			if t.sampleSize > 0 && align > 0 {
				t.sampleSize = align
			} else if align > 4 {
				t.blockAlign = align
			}
		case c.kind == "indx" && size >= 24:
			t.superIndex = c
		}
	}
	if t.timed && (t.scale == 0 || t.rate == 0) {
		a.damaged("a track has no time scale")
	}
	if toTime(t.start, t.scale, t.rate) > 2*strayDistance { // a track that late is a wrong header
		t.start = 0
	}
	return t
}

// stream returns the audio or video stream of a chunk such as "01wb", or nil.
func (a *avi) stream(id []byte) *aviStream {
	tens, ones := id[0]-'0', id[1]-'0'
	n := int(tens)*10 + int(ones)
	palette, index := hasAt(id, 2, "pc"), hasAt(id, 2, "ix")
	if tens > 9 || ones > 9 || n >= len(a.streams) || !a.streams[n].timed || palette || index {
		return nil
	}
	return a.streams[n]
}

// add records a stream's next chunk.
func (a *avi) add(t *aviStream, body, size int64) {
	unit := max(t.sampleSize, 1)
	from := t.done / unit
	switch {
	case t.sampleSize > 0:
		t.done += size
	case t.blockAlign > 0:
		t.done += (size + t.blockAlign - 1) / t.blockAlign
	default:
		t.done++
	}
	// An empty chunk is a dropped frame.
	if size > 0 && a.holds(body, size) {
		a.packets.add(toTime(t.start+from, t.scale, t.rate), toTime(t.done/unit-from, t.scale, t.rate), body+size)
	}
}

// walk goes from chunk to chunk, into every list, for want of an index.
func (a *avi) walk(at, end int64) {
	for at+8 <= end && a.more() {
		id, size := a.fourCC(at), a.le32(at+4)
		if id == "LIST" || id == "RIFF" {
			at += 12
			continue
		}
		if id[0] < ' ' || id[0] > '~' {
			a.damagedAt(at, "a chunk is unreadable")
		}
		if t := a.stream([]byte(id)); a.holds(at+8, size) && t != nil {
			a.add(t, at+8, size)
		}
		at += 8 + size + size&1
	}
}
