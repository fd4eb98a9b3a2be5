package meta

import (
	"fmt"

	"reelfs/layout"
)

const (
	scrubNote NoteKind = 2
	// MaxDamage is how many damaged stretches a scrub remembers.
	MaxDamage = 10_000
)

// Damage is a stretch of a file that cannot be read.
type Damage struct {
	Ino Ino
	layout.Span
}

// Scrub is how far an interrupted scrub has come.
type Scrub struct {
	// All before Offset of file Ino has been read.
	Ino    Ino
	Offset int64
	Found  []Damage
}

// PutScrub stores a scrub's place. The zero value means that none is under way.
func (b *Batch) PutScrub(s Scrub) {
	if s.Ino == 0 {
		b.PutNote(0, scrubNote, nil)
		return
	}
	p := appendCount(appendSize(appendSize(nil, int64(s.Ino)), s.Offset), len(s.Found))
	for _, d := range s.Found {
		p = appendSize(appendSize(appendSize(p, int64(d.Ino)), d.From), d.To-d.From)
	}
	b.PutNote(0, scrubNote, p)
}

// Scrub returns what PutScrub stored.
func (db *DB) Scrub() (Scrub, error) {
	p, err := db.note(0, scrubNote)
	if err != nil || p == nil {
		return Scrub{}, err
	}
	s, ok := decodeScrub(p)
	if !ok {
		return Scrub{}, fmt.Errorf("%w: the record of the last scrub is malformed", ErrDamaged)
	}
	return s, nil
}

func decodeScrub(p []byte) (Scrub, bool) {
	d := decoder{rest: p}
	s := Scrub{Ino: Ino(d.size()), Offset: d.size()}
	for n := d.count(3); n > 0 && !d.bad; n-- {
		ino, from := Ino(d.size()), d.size()
		s.Found = append(s.Found, Damage{ino, layout.Span{From: from, To: d.after(from)}})
	}
	return s, d.done()
}
