package scheduler

import "time"

// Blocks to be written take their memory from the pool. Those that a program
// wrote are accepted, which promises that they will be durable in time. Those
// that the volume moves or checks can wait.

// WriteLimit returns the bytes that may now wait to be written.
func (s *Scheduler) WriteLimit() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.writeLimit(0) * s.cfg.Block
}

// writeLimit is enough for one batch of long runs on its way to the disk while
// the next is gathered, and little enough to be written in two seconds of the
// time that viewers leave, less a share that is taken otherwise.
func (s *Scheduler) writeLimit(taken float64) int64 {
	spare := time.Duration(float64(4*s.tuning.longestVisit) * max(1-s.promised-taken, 0.1))
	enough := int64(len(s.disks)) * max(s.tuning.mean.Bytes(spare), 16<<20) / s.cfg.Block
	return max(min(s.looseLimit()/2, enough), 2)
}

// AcceptLimit returns the bytes from programs that may now wait to be written.
func (s *Scheduler) AcceptLimit() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.acceptLimit() * s.cfg.Block
}

// startShare is the share of a disk that a viewer takes in the second of its start.
const startShare = 0.12

// acceptLimit pushes a writer back while viewers start, and as slack runs out.
func (s *Scheduler) acceptLimit() int64 {
	disks, now := int64(len(s.disks)), s.now()
	pages := s.writeLimit(s.awaited + float64(s.queued+s.held)*startShare/float64(disks))
	for _, d := range s.disks {
		slack := min(max(d.slack(now)-d.copyReserve(now), 0), time.Minute)
		pages = min(pages, disks*max(s.tuning.mean.Bytes(slack), 4<<20)/s.cfg.Block)
	}
	return max(pages, 2)
}

// unsaved returns the time that each disk needs to write what has been
// accepted, and to commit it.
func (s *Scheduler) unsaved() time.Duration {
	if s.accepted == 0 {
		return 0
	}
	return s.tuning.mean.Time(s.accepted*s.cfg.Block/int64(len(s.disks))) + s.tuning.guard
}

// TakePage returns memory for a block to be written, with stale contents. It
// returns nil when the caller must write some out first.
func (s *Scheduler) TakePage() *Page {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.takePage()
}

// AcceptPage is TakePage for what a program writes.
func (s *Scheduler) AcceptPage() *Page {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.accepted >= s.acceptLimit() {
		return nil
	}
	page := s.takePage()
	if page != nil {
		page.accepted = true
		s.accepted++
	}
	return page
}

func (s *Scheduler) takePage() *Page {
	if s.writing >= s.writeLimit(0) {
		return nil
	}
	page := s.neededPage(true, nil)
	if page != nil {
		s.loose++
		s.writing++
	}
	return page
}

// ReturnPages gives back pages from TakePage and AcceptPage.
func (s *Scheduler) ReturnPages(pages ...*Page) {
	s.mu.Lock()
	defer s.unlock()
	for _, page := range pages {
		s.loose--
		s.writing--
		if page.accepted {
			page.accepted = false
			s.accepted--
		}
		s.pool.unref(page, nil)
	}
}
