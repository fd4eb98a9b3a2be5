package meta

import (
	"encoding/binary"
	"fmt"
	"time"
)

const timelineNote NoteKind = 1

// maxReason bounds the text in a timeline.
const maxReason = 1024

// Timeline is what indexing a file found: when its bytes are due, or else why
// that is not known.
type Timeline struct {
	Container, Reason string
	Duration          time.Duration
	// Due holds the bytes due by the end of each second, and never falls.
	Due []int64
}

// PutTimeline stores a file's timeline.
func (b *Batch) PutTimeline(ino Ino, t Timeline) { b.PutNote(ino, timelineNote, encodeTimeline(t)) }

// Timeline returns a file's timeline, which must have been stored.
func (db *DB) Timeline(ino Ino) (Timeline, error) {
	p, err := db.note(ino, timelineNote)
	if err != nil {
		return Timeline{}, err
	}
	t, ok := decodeTimeline(p)
	if !ok {
		return Timeline{}, fmt.Errorf("%w: the timeline of inode %d is missing or malformed", ErrDamaged, ino)
	}
	return t, nil
}

func encodeTimeline(t Timeline) []byte {
	p := appendBytes(appendBytes(nil, t.Container), t.Reason[:min(len(t.Reason), maxReason)])
	p = appendCount(appendSize(p, int64(t.Duration)), len(t.Due))
	var before int64
	for _, due := range t.Due {
		p, before = binary.AppendUvarint(p, uint64(due-before)), due
	}
	return p
}

func decodeTimeline(p []byte) (Timeline, bool) {
	d := decoder{rest: p}
	t := Timeline{Container: string(d.bytes(maxReason)), Reason: string(d.bytes(maxReason)), Duration: time.Duration(d.size())}
	var due int64
	for n := d.count(1); n > 0 && !d.bad; n-- {
		due = d.after(due)
		t.Due = append(t.Due, due)
	}
	return t, d.done()
}
