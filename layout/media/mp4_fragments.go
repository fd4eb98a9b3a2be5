package media

// Flags of a tfhd box.
const (
	tfhdBaseOffset    = 0x1
	tfhdDescription   = 0x2
	tfhdDefaultLength = 0x8
	tfhdDefaultSize   = 0x10
	tfhdBaseIsMoof    = 0x20000
)

// Flags of a trun box.
const (
	trunOffset      = 0x1
	trunFirstFlags  = 0x4
	trunLength      = 0x100
	trunSize        = 0x200
	trunFlags       = 0x400
	trunComposition = 0x800
)

// readFragments hops from one moof box to the next.
func (m *mp4) readFragments(mvex box, from int64) {
	for trex := range m.boxes(mvex.body, mvex.end) {
		if trex.kind != "trex" {
			continue
		}
		if t := m.tracks[m.field(trex, 4, 4)]; t != nil {
			t.defaultLength, t.defaultSize = m.field(trex, 12, 4), m.field(trex, 16, 4)
		}
	}
	for moof := range m.boxes(from, m.size) {
		if moof.kind != "moof" {
			continue
		}
		dataEnd := moof.start
		for traf := range m.boxes(moof.body, moof.end) {
			if traf.kind == "traf" {
				dataEnd = m.readTrackFragment(traf, moof.start, dataEnd)
			}
		}
	}
}

// optionalFields reads the fields of a box that its flags switch on.
type optionalFields struct {
	s         *source
	b         box
	flags, at int64
}

func (f *optionalFields) read(flag, width, otherwise int64) int64 {
	if f.flags&flag == 0 {
		return otherwise
	}
	f.at += width
	return f.s.field(f.b, f.at-width, width)
}

// readTrackFragment returns where the fragment's data ends, which is the next
// one's base unless that says otherwise.
func (m *mp4) readTrackFragment(traf box, moofStart, base int64) int64 {
	tfhd := m.child(traf, "tfhd")
	t := m.tracks[m.field(tfhd, 4, 4)]
	if t == nil {
		m.damagedAt(traf.start, "a fragment belongs to no track")
		return base
	}
	header := optionalFields{m.source, tfhd, m.field(tfhd, 1, 3), 8}
	if header.flags&tfhdBaseIsMoof != 0 {
		base = moofStart
	}
	base = header.read(tfhdBaseOffset, 8, base)
	header.read(tfhdDescription, 4, 0)
	defaultLength := header.read(tfhdDefaultLength, 4, t.defaultLength)
	defaultSize := header.read(tfhdDefaultSize, 4, t.defaultSize)
	if tfdt := m.child(traf, "tfdt"); tfdt.kind != "" {
		t.next = m.field(tfdt, 4, m.timeWidth(tfdt))
	}

	off := base
	for trun := range m.boxes(traf.body, traf.end) {
		if trun.kind != "trun" {
			continue
		}
		run := optionalFields{m.source, trun, m.field(trun, 1, 3), 8}
		if run.flags&trunOffset != 0 {
			off = base + int64(int32(run.read(trunOffset, 4, 0)))
		}
		run.read(trunFirstFlags, 4, 0)
		for left := m.field(trun, 4, 4); left > 0 && m.more(); {
			length, size := run.read(trunLength, 4, defaultLength), run.read(trunSize, 4, defaultSize)
			run.read(trunFlags, 4, 0)
			run.read(trunComposition, 4, 0)
			n := int64(1)
			if run.flags&(trunLength|trunSize|trunFlags|trunComposition) == 0 {
				n = t.batch(left, length)
			}
			m.addSamples(t, n, length, off, n*size)
			off, left = off+n*size, left-n
		}
	}
	return off
}
