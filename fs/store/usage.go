package store

// Usage returns the bytes of the journal's blocks, and the bytes to keep for
// the journal in all so that commits and a whole refresh fit. It takes no lock.
func (s *Store) Usage() (held, reserve int64) {
	held = s.held.Load()
	return held, max(held, s.limit()) + s.dumpSize() + s.slack()/2
}

// Bloated reports whether a refresh is due. It takes no lock.
func (s *Store) Bloated() bool {
	// A damaged database cannot be dumped, however often that is tried.
	return (s.held.Load() > s.limit() || s.flawed.Load()) && !s.db.Suspect()
}

// limit is twice a dump, so that refreshes write no more than commits do.
func (s *Store) limit() int64 { return 2*s.dumpSize() + s.slack()/2 }

// dumpSize allows for frame headers, and for the padding after each chunk.
func (s *Store) dumpSize() int64 {
	n := s.db.DumpSize()
	return n + n/32
}

func (s *Store) slack() int64 { return min(max(s.sb.Size/400, 1<<20), 16<<20) }
