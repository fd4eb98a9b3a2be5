package meta

import "context"

// Verify checks every record against its checksum, and every table against
// its tally.
func (db *DB) Verify(ctx context.Context) error {
	return db.view(func(t *tree) error {
		_, err := t.verify(ctx, inodeTable, nameTable, extentTable, noteTable)
		return err
	})
}

func (t *tree) verify(ctx context.Context, which ...table) (state, error) {
	s, err := t.state()
	for _, tb := range which {
		if err == nil {
			err = t.all(tb, &s, func(record) error { return ctx.Err() })
		}
	}
	return s, err
}

// all scans a whole table, and then checks that it was whole.
func (t *tree) all(tb table, s *state, each func(record) error) error {
	var sum tally
	err := t.scan(tb, nil, func(r record) error {
		sum.add(r)
		return each(r)
	})
	if err == nil && sum != s.tallies[tb] {
		return damaged("records of " + tb.String() + " are missing or stale")
	}
	return err
}
