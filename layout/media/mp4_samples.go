package media

// table is a cursor over the rows of a box, which are never all in memory.
type table struct {
	s         *source
	at, width int64
	left      int64
}

// table opens the rows that follow a box's version and count.
func (s *source) table(b box, width int64) table {
	t := table{s, b.body + 8, width, s.field(b, 4, 4)}
	if t.at+t.left*width > b.end {
		s.damagedAt(b.start, "a table claims more entries than it holds")
	}
	return t
}

// next returns the offset of the next row.
func (t *table) next() int64 {
	if t.left == 0 {
		t.s.damaged("its sample tables disagree")
		return 0
	}
	t.left--
	t.at += t.width
	return t.at - t.width
}

// sampleCount counts a track's samples outside fragments.
func (m *mp4) sampleCount(trak box) int64 {
	stbl := m.child(trak, "mdia", "minf", "stbl")
	for b := range m.boxes(stbl.body, stbl.end) {
		if b.kind == "stsz" || b.kind == "stz2" {
			return m.field(b, 8, 4)
		}
	}
	return 0
}

// sampleSizes reads an stsz or stz2 box.
type sampleSizes struct {
	s           *source
	at, bits    int64 // bits is zero if all are alike
	count, done int64
	// If all are alike, a group of perGroup samples takes groupSize bytes.
	perGroup, groupSize int64
}

func (m *mp4) sampleSizes(t *mp4Track, stbl box) sampleSizes {
	z := sampleSizes{s: m.source, perGroup: 1}
	b := m.child(stbl, "stsz")
	if b.kind == "" {
		b = m.child(stbl, "stz2")
		if z.bits = m.field(b, 7, 1); z.bits != 4 && z.bits != 8 && z.bits != 16 {
			m.damagedAt(b.start, "sample sizes have an unknown width")
		}
	} else if z.groupSize = m.field(b, 4, 4); z.groupSize == 0 {
		z.bits = 32
	}
	z.at, z.count = b.body+12, m.field(b, 8, 4)
	if z.at+(z.count*z.bits+7)/8 > b.end {
		m.damagedAt(b.start, "a table claims more entries than it holds")
	}
	if t.audio && z.groupSize == 1 {
		z.perGroup, z.groupSize = m.soundGroup(m.child(stbl, "stsd"))
	}
	return z
}

// soundGroup finds the real size of old QuickTime audio, whose samples all
// claim one byte, in the sound description.
func (m *mp4) soundGroup(stsd box) (samples, size int64) {
	const entry = 8
	channels := m.field(stsd, entry+24, 2)
	switch version := m.field(stsd, entry+16, 2); {
	case version == 1 && m.field(stsd, 0, 1) == 0:
		samples, size = m.field(stsd, entry+36, 4), m.field(stsd, entry+44, 4)
	case version == 2:
		samples, size = m.field(stsd, entry+68, 4), m.field(stsd, entry+64, 4)
	default:
		switch m.fourCC(stsd.body + entry + 4) {
		case "raw ", "twos", "sowt", "NONE":
			samples, size = 1, channels*m.field(stsd, entry+26, 2)/8
		case "ulaw", "alaw":
			samples, size = 1, channels
		case "ima4":
			samples, size = 64, 34*channels
		case "MAC3":
			samples, size = 6, 2*channels
		case "MAC6":
			samples, size = 6, channels
		case "agsm":
			samples, size = 160, 33
		}
	}
	if samples == 0 || size == 0 {
		return 1, 1
	}
	return samples, size
}

// take returns the bytes in the next n samples. n is 1 unless all are alike.
func (z *sampleSizes) take(n int64) int64 {
	i := z.done
	z.done += n
	switch z.bits {
	case 0:
		return (z.done/z.perGroup - i/z.perGroup) * z.groupSize
	case 4:
		return z.s.uint(z.at+i/2, 1) >> (4 - 4*(i%2)) & 0xf
	}
	return z.s.uint(z.at+i*z.bits/8, z.bits/8)
}

// readSamples walks a track's tables of chunks, sizes and times side by side.
func (m *mp4) readSamples(t *mp4Track, stbl box) {
	sizes := m.sampleSizes(t, stbl)
	offsets, width := m.child(stbl, "stco"), int64(4)
	if offsets.kind == "" {
		offsets, width = m.child(stbl, "co64"), 8
	}
	chunks := m.table(offsets, width)
	groups := m.table(m.child(stbl, "stsc"), 12)
	times := m.table(m.child(stbl, "stts"), 8)

	var chunk, perChunk, off, inChunk, length, inRun int64
	for sizes.done < sizes.count && m.more() {
		switch {
		case inChunk == 0:
			chunk++
			for groups.left > 0 && m.uint(groups.at, 4) <= chunk && m.more() {
				perChunk = m.uint(groups.next()+4, 4)
			}
			off, inChunk = m.uint(chunks.next(), width), perChunk
		case inRun == 0 && times.left == 0 && sizes.done > 0:
			inRun = sizes.count // players repeat the last length
		case inRun == 0:
			row := times.next()
			inRun, length = m.uint(row, 4), m.uint(row+4, 4)
		default:
			n := int64(1)
			if sizes.bits == 0 {
				n = t.batch(min(inChunk, inRun, sizes.count-sizes.done), length)
			}
			size := sizes.take(n)
			m.addSamples(t, n, length, off, size)
			off, inChunk, inRun = off+size, inChunk-n, inRun-n
		}
	}
}
