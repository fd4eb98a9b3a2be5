package meta

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"reelfs/layout"
)

const (
	coldNote    NoteKind = 3
	retiredNote NoteKind = 4
	// MaxColdUnits keeps a cold record within a note.
	MaxColdUnits = 100_000
)

// ColdUnit is a stretch of a file that lies in one piece in its cold object.
type ColdUnit struct {
	layout.Span
	Due time.Duration
	// Keep says that eviction leaves it on disk.
	Keep bool
}

// Cold describes a file's cold object: Header bytes, and then the units in Order.
type Cold struct {
	Header int64
	// Wake is the offset at which a viewer starts the store. Due times count from then.
	Wake int64
	// Rate is the bytes a second at which the store read when the object was made.
	Rate  int64
	Units []ColdUnit // in file order
	Order []int
}

// Object names a cold object.
type Object struct {
	Ino Ino
	ID  uint64
}

// PutCold stores the description of a file's object. The zero value removes it.
func (b *Batch) PutCold(ino Ino, c Cold) {
	if c.Header == 0 {
		b.PutNote(ino, coldNote, nil)
		return
	}
	b.PutNote(ino, coldNote, encodeCold(c))
}

// Cold returns the description of a file's object, which must have been stored.
func (db *DB) Cold(ino Ino) (Cold, error) {
	p, err := db.note(ino, coldNote)
	if err != nil {
		return Cold{}, err
	}
	c, ok := decodeCold(p)
	if !ok {
		return Cold{}, fmt.Errorf("%w: the record of inode %d's cold copy is missing or malformed", ErrDamaged, ino)
	}
	return c, nil
}

func encodeCold(c Cold) []byte {
	p := appendCount(appendSize(appendSize(appendSize(nil, c.Header), c.Wake), c.Rate), len(c.Units))
	var end int64
	for i, u := range c.Units {
		p = appendSize(appendSize(appendSize(p, u.From-end), u.To-u.From), u.Due.Milliseconds())
		place := 2 * c.Order[i]
		if u.Keep {
			place++
		}
		p, end = appendCount(p, place), u.To
	}
	return p
}

func decodeCold(p []byte) (Cold, bool) {
	d := decoder{rest: p}
	c := Cold{Header: d.size(), Wake: d.size(), Rate: d.size()}
	n := d.count(4)
	seen := make([]bool, n)
	var end int64
	for len(c.Units) < n && !d.bad {
		var u ColdUnit
		u.From = d.after(end)
		u.To, u.Due = d.after(u.From), time.Duration(d.uint(math.MaxInt64/uint64(time.Millisecond)))*time.Millisecond
		place := int(d.uint(uint64(2*n - 1)))
		d.require(u.To > u.From && !seen[place/2])
		u.Keep, seen[place/2], end = place%2 == 1, true, u.To
		c.Units, c.Order = append(c.Units, u), append(c.Order, place/2)
	}
	return c, d.done() && c.Header > 0
}

// PutRetired stores the objects that no file needs, and that may still be in the cold store.
func (b *Batch) PutRetired(objects []Object) {
	var p []byte
	for _, o := range objects {
		p = binary.AppendUvarint(appendSize(p, int64(o.Ino)), o.ID)
	}
	b.PutNote(0, retiredNote, p)
}

// Retired returns what PutRetired stored.
func (db *DB) Retired() ([]Object, error) {
	p, err := db.note(0, retiredNote)
	var objects []Object
	d := decoder{rest: p}
	for d.more() {
		objects = append(objects, Object{Ino(d.size()), d.uint(math.MaxUint64)})
	}
	if err == nil && !d.done() {
		err = fmt.Errorf("%w: the list of retired cold objects is malformed", ErrDamaged)
	}
	return objects, err
}
