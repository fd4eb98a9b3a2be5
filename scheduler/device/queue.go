package device

import "sync"

// queue runs jobs on a fixed number of goroutines, oldest first. It has no
// bound, so adding never blocks: the scheduler limits what is in flight.
type queue struct {
	mu      sync.Mutex
	changed sync.Cond
	jobs    []func()
	closed  bool
	workers sync.WaitGroup
}

func newQueue(workers int) *queue {
	q := &queue{}
	q.changed.L = &q.mu
	for range workers {
		q.workers.Go(func() {
			for job := q.next(); job != nil; job = q.next() {
				job()
			}
		})
	}
	return q
}

// add reports whether the job will run.
func (q *queue) add(job func()) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return false
	}
	q.jobs = append(q.jobs, job)
	q.changed.Signal()
	return true
}

// next waits for a job. It returns nil once the queue is closed and empty.
func (q *queue) next() func() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.jobs) == 0 {
		if q.closed {
			return nil
		}
		q.changed.Wait()
	}
	job := q.jobs[0]
	q.jobs[0], q.jobs = nil, q.jobs[1:]
	return job
}

// close waits for the jobs that were added.
func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.changed.Broadcast()
	q.mu.Unlock()
	q.workers.Wait()
}
