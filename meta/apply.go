package meta

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// Apply makes the changes of b and records the mark, all or nothing. Calls
// must not overlap.
func (db *DB) Apply(b *Batch, mark Mark) error {
	if b.err != nil {
		return b.err
	}
	s := *db.state.Load()
	s.suspect, s.mark = db.Suspect(), mark
	s.mark.Blocks = slices.Clone(mark.Blocks)
	return db.transact(true, func(tx *bolt.Tx, t *tree) error {
		ops, err := t.plan(b, &s)
		if err != nil {
			return err
		}
		return db.guard(func() error {
			for _, o := range ops {
				if err := t.change(tx, o, &s.tallies[o.table]); err != nil {
					return err
				}
			}
			if err := putState(tx, &s); err != nil {
				return err
			}
			txid := tx.ID()
			if err := tx.Commit(); err != nil {
				return err
			}
			db.state.Store(&s)
			db.txid.Store(int64(txid))
			return nil
		})
	})
}

// plan reduces a batch to puts and deletes in key order. bbolt splits nodes
// only at commit, so inserts in any other order take quadratic time.
func (t *tree) plan(b *Batch, s *state) ([]op, error) {
	var given, ops []op
	deletedAt := map[Ino]int{}
	for d := (decoder{rest: b.ops}); d.more(); {
		switch o := d.op(); o.verb {
		case verbNextIno:
			s.next = o.table.inoOf(o.key)
		case verbDeleteInode:
			deletedAt[o.table.inoOf(o.key)] = len(given)
		default:
			given = append(given, o)
		}
	}
	ops, err := t.planDeletes(deletedAt)
	if err != nil {
		return nil, err
	}
	for i, o := range given {
		if o.table == nameTable || i >= deletedAt[o.table.inoOf(o.key)] {
			ops = append(ops, o)
		}
	}
	slices.SortStableFunc(ops, func(a, b op) int {
		return cmp.Or(cmp.Compare(a.table, b.table), bytes.Compare(a.key, b.key))
	})
	return ops, nil
}

// planDeletes returns a delete for every record that the inodes may have.
func (t *tree) planDeletes(inodes map[Ino]int) ([]op, error) {
	if len(inodes) == 0 {
		return nil, nil
	}
	kinds, err := t.noteKinds()
	if err != nil {
		return nil, err
	}
	var ops []op
	for _, ino := range slices.Sorted(maps.Keys(inodes)) {
		ops = append(ops, op{verbDelete, inodeTable, inodeKey(ino), nil})
		for _, kind := range kinds {
			ops = append(ops, op{verbDelete, noteTable, noteKey(ino, kind), nil})
		}
		err := t.within(extentTable, inodeKey(ino), func(r record) error {
			ops = append(ops, op{verbDelete, extentTable, bytes.Clone(r.key), nil})
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return ops, nil
}

// noteKinds returns the kinds of which there are notes.
func (t *tree) noteKinds() ([]NoteKind, error) {
	var kinds []NoteKind
	for from := 0; from <= math.MaxUint8; {
		key := []byte{byte(from)}
		from = math.MaxInt
		err := t.scan(noteTable, key, func(r record) error {
			kinds, from = append(kinds, NoteKind(r.key[0])), int(r.key[0])+1
			return errStop
		})
		if err != nil {
			return nil, err
		}
	}
	return kinds, nil
}

// change makes one put or delete, and keeps the table's tally.
func (t *tree) change(tx *bolt.Tx, o op, sum *tally) error {
	if err := t.vet(t.roots[o.table], o.key); err != nil {
		return err
	}
	bucket := tx.Bucket([]byte(o.table.String()))
	bucket.FillPercent = tables[o.table].fill
	if stored := bucket.Get(o.key); stored != nil {
		old, err := o.table.check(o.key, stored)
		if err != nil {
			return err
		}
		sum.remove(old)
	}
	var err error
	if o.verb == verbPut {
		r := o.table.record(o.key, o.value)
		sum.add(r)
		err = bucket.Put(o.key, r.stored())
	} else {
		err = bucket.Delete(o.key)
	}
	if err != nil {
		// The key is valid, so damage has flagged its record as a bucket.
		return o.table.bad(o.key)
	}
	return nil
}

func putState(tx *bolt.Tx, s *state) error {
	r := stateTable.record([]byte(stateKey), s.encode())
	return tx.Bucket([]byte(stateTable.String())).Put(r.key, r.stored())
}
