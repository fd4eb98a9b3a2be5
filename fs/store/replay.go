package store

import (
	"errors"
	"fmt"

	"reelfs/meta"
)

// replayBatch is how much of the journal goes into one database transaction.
const replayBatch = 4 << 20

// searchBeyond is how far behind a break later frames are sought. The journal
// takes the next free block, so they are seldom further.
const searchBeyond = 16 << 20

// survey is what following the journal from some chain has found.
type survey struct {
	from, end chain
	// reached says that the chain passed the point that the superblock
	// records, or began beyond it.
	reached bool
	// lost says that transactions which were durable lie beyond the end.
	lost bool
	// unreadable is the error of a read that ended the survey.
	unreadable error
}

// survey follows the journal as far as it goes on any disk that mirrors it,
// and reads from that disk from now on.
func (s *Store) survey(from chain) survey {
	best := s.surveyOn(s.disk, from)
	for _, d := range s.options.Copies {
		if s.sb.journal.Clean && best.reached && best.unreadable == nil {
			break
		}
		v := s.surveyOn(d, from)
		if v.end.Generation > best.end.Generation || v.end.Generation == best.end.Generation && v.unreadable == nil && (best.unreadable != nil || best.lost && !v.lost) {
			best, s.disk = v, d
		}
	}
	return best
}

func (s *Store) surveyOn(d Disk, from chain) survey {
	j := s.sb.journal
	r := newReader(d, &s.sb, from)
	v := survey{from: from, reached: from.Generation > j.Reached.Generation}
	var err error
	for ; err == nil; _, err = r.next() {
		v.reached = v.reached || r.chain.point == j.Reached
	}
	if !errors.Is(err, errEnd) {
		v.unreadable = err
	}
	// A database that is at the end is evidence enough, and saves the search.
	var beyond int64
	if v.end = r.chain; v.transactions() > 0 {
		beyond = min(searchBeyond, s.sb.Size/16)
	}
	v.lost = !v.reached || !j.Clean && r.cutShort(beyond)
	return v
}

func (v survey) transactions() uint64 { return v.end.Generation - v.from.Generation }

// replay applies what a survey has found.
func (s *Store) replay(db *meta.DB, v survey) error {
	r := newReader(s.disk, &s.sb, v.from)
	var b meta.Batch
	for r.chain.Generation < v.end.Generation {
		payload, err := r.next()
		if err == nil {
			err = b.Append(payload)
		}
		if err != nil {
			return fmt.Errorf("%w: cannot replay its journal beyond generation %d: %w; check the disk", ErrDamaged, r.chain.Generation, err)
		}
		if b.Size() >= replayBatch || r.chain.Generation == v.end.Generation {
			if err := db.Apply(&b, s.sb.mark(r.chain)); err != nil {
				return err
			}
			b = meta.Batch{}
		}
	}
	return nil
}
