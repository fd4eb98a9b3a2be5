package meta

import "bytes"

// Dump is how far a pass over all records has come. The zero value is its start.
//
// Changes may be applied between chunks. If an empty database is given those
// changes and the chunks in the order in which they happened, it ends up equal.
type Dump struct {
	table table
	from  []byte
}

// Done reports whether the last chunk has been returned.
func (d *Dump) Done() bool { return d.table == tableCount }

// DumpChunk returns puts of the next records, size bytes or one record more.
func (db *DB) DumpChunk(d *Dump, size int64) (*Batch, error) {
	b, at := &Batch{}, *d
	err := db.view(func(t *tree) error {
		if at.table == stateTable {
			s, err := t.state()
			if err != nil {
				return err
			}
			b.SetNextIno(s.next)
			at.table++
		}
		for ; !at.Done(); at.table++ {
			from := at.from
			at.from = nil
			err := t.scan(at.table, from, func(r record) error {
				if b.Size() >= size && !b.Empty() {
					at.from = bytes.Clone(r.key)
					return errStop
				}
				b.add(op{verbPut, at.table, r.key, r.value})
				return b.err
			})
			if err != nil || at.from != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	*d = at
	return b, nil
}

// DumpSize returns a bound on the bytes of all chunks of a dump. It takes no lock.
func (db *DB) DumpSize() int64 {
	n := uint64(inoSize + maxOpOverhead)
	for _, t := range db.state.Load().tallies {
		n += t.bytes + t.count*maxOpOverhead
	}
	return int64(n)
}
