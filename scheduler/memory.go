package scheduler

import "time"

// The ledger plans the memory of admitted streams. All other memory is loose:
// it gets what the ledger's peak leaves, and unless it holds data to be
// written it is taken back when a read that somebody waits for needs it.

func (s *Scheduler) share(of float64) int64 { return int64(of * float64(s.pool.size)) }

// looseLimit returns the number of pages that may be held outside the ledger.
func (s *Scheduler) looseLimit() int64 {
	return max(s.pool.size-max(s.ledger.peak, s.ledger.held)-s.overdue, s.share(1-keepShare))
}

// mayReadAhead reports whether n more pages leave room for reads that are waited for.
func (s *Scheduler) mayReadAhead(n int64) bool { return s.loose+n <= s.looseLimit()*7/8 }

// fairWindow returns the bytes that one stream outside the ledger may read at
// once. It can hold two such windows.
func (s *Scheduler) fairWindow() int64 {
	pages := (s.looseLimit()*7/8 - s.writing) / (2 * max(s.crowd, 1))
	return max(pages*s.cfg.Block, s.tuning.first)
}

// neededPage returns a page for a read that cannot wait, or nil.
func (s *Scheduler) neededPage(loose bool, reader *stream) *Page {
	for s.pool.available() == 0 || loose && s.loose >= s.looseLimit() {
		if !s.evict(reader) {
			break
		}
	}
	return s.pool.get()
}

// evict takes loose read-ahead back: all of it from a reader that has gone
// quiet, else the further half from the one that has most.
func (s *Scheduler) evict(except *stream) bool {
	var victim *stream
	quiet := false
	for _, st := range s.streams {
		if st == except || st.loose == 0 {
			continue
		}
		if quiet = !st.recognised && len(st.waiting) == 0 && s.now()-st.lastRead > time.Second; quiet {
			victim = st
			break
		}
		if victim == nil || st.loose > victim.loose {
			victim = st
		}
	}
	if victim == nil {
		return false
	}
	keep := victim.loose / 2
	if quiet {
		keep = 0
	}
	for i := len(victim.held) - 1; i >= 0 && victim.loose > keep; i-- {
		if c := victim.held[i]; c.loose {
			victim.release(c.block)
		}
	}
	victim.starved = true
	return true
}
