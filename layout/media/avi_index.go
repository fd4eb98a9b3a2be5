package media

const (
	idx1Entry = 16
	// An OpenDML index has a header, then entries of these sizes.
	openDMLHeader   = 24
	superIndexEntry = 16
)

// legacyBase finds what the offsets of an idx1 chunk count from: the movi list
// or the file. It fails if the first entry matches neither.
func (a *avi) legacyBase(idx1, movi chunk) (int64, bool) {
	for at := idx1.body; at+idx1Entry <= idx1.end && a.more(); at += idx1Entry {
		if a.stream(a.bytes(at, 4)) == nil {
			continue
		}
		id, off, size := a.fourCC(at), a.le32(at+8), a.le32(at+12)
		for _, base := range []int64{movi.body - 4, 0} {
			if base+off+8 <= movi.end && a.fourCC(base+off) == id && a.le32(base+off+4) == size {
				return base, true
			}
		}
		break
	}
	return 0, false
}

func (a *avi) readLegacyIndex(idx1 chunk, base int64) {
	for at := idx1.body; at+idx1Entry <= idx1.end && a.more(); at += idx1Entry {
		if t := a.stream(a.bytes(at, 4)); t != nil {
			a.add(t, base+a.le32(at+8)+8, a.le32(at+12))
		}
	}
}

// hasOpenDML reports whether every audio and video stream has a filled indx.
func (a *avi) hasOpenDML() bool {
	for _, t := range a.streams {
		if t.timed && (t.superIndex.kind == "" || a.le32(t.superIndex.body+4) == 0) {
			return false
		}
	}
	return true
}

func (a *avi) readOpenDML() {
	const ofIndexes = 0
	for _, t := range a.streams {
		switch super := t.superIndex; {
		case !t.timed:
		case a.uint(super.body+3, 1) != ofIndexes:
			a.readChunkIndex(t, super)
		default:
			for rows := a.indexRows(super, superIndexEntry); rows.left > 0 && a.more(); {
				at := a.le64(rows.next())
				if size := a.le32(at + 4); a.holds(at, 8+size) {
					a.readChunkIndex(t, chunk{body: at + 8, end: at + 8 + size})
				}
			}
		}
	}
}

func (a *avi) indexRows(index chunk, minWidth int64) table {
	width := 4 * int64(le.Uint16(a.bytes(index.body, 2)))
	rows := table{a.source, index.body + openDMLHeader, width, a.le32(index.body + 4)}
	if width < minWidth || rows.at+rows.left*width > index.end {
		a.damagedAt(index.body, "an index claims more entries than it holds")
	}
	return rows
}

func (a *avi) readChunkIndex(t *aviStream, index chunk) {
	const notKeyFrame = 1 << 31
	base := a.le64(index.body + 12)
	for rows := a.indexRows(index, 8); rows.left > 0 && a.more(); {
		row := rows.next()
		a.add(t, base+a.le32(row), a.le32(row+4)&^notKeyFrame)
	}
}
