package emudisk

import "time"

// Stats is what a disk has done while it was timed.
type Stats struct {
	// Busy is the time spent on requests, and Access the part of it spent on
	// seeks and rotation.
	Busy, Access            time.Duration
	Requests, Seeks         int64
	BytesRead, BytesWritten int64
	// DeepestQueue is the most requests that ever waited at once.
	DeepestQueue int
	// Lag adds up how late the replies were. A lag of over a millisecond per
	// request means that the emulator was short of CPU.
	Lag time.Duration
}

func (s *Stats) count(r *request, access, service time.Duration) {
	s.Busy += service
	s.Access += access
	s.Requests++
	if access > 0 {
		s.Seeks++
	}
	if r.write {
		s.BytesWritten += r.length
	} else {
		s.BytesRead += r.length
	}
}
