package scheduler

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"reelfs/layout"
	"reelfs/scheduler/device"
)

// Transfer is I/O at a known place, past the cache and unchecked.
type Transfer struct {
	layout.Run
	// Buffers add up to the run, each in whole, aligned sectors. A dry
	// scheduler needs none. On a parity group each is one block, padded.
	Buffers [][]byte
	// Verify, if set, holds a judge for each buffer that is read, so that a
	// parity group can heal it. Repair makes the group check all its disks.
	Verify []func() bool
	Repair bool
	// Mirrored and Copy are those of device.Op. A mirrored transfer has one
	// buffer, and is a batch by itself.
	Mirrored bool
	Copy     int
	// Waited, if set, is how long ago a program wrote these bytes. They must be
	// durable in time, so the write does not wait for spare time without end.
	Waited time.Duration
}

// batch is one call to Submit.
type batch struct {
	kind device.Kind
	left int64 // bytes
	err  error
	done func(error)
}

// transferRun is the part of a batch that takes one seek.
type transferRun struct {
	Transfer
	batch *batch
}

// Submit reads or writes, and calls done when all has ended. Transfers that
// adjoin on a disk are gathered into long runs.
func (s *Scheduler) Submit(kind device.Kind, class Class, transfers []Transfer, done func(error)) {
	sorted := slices.SortedFunc(slices.Values(transfers), func(a, b Transfer) int {
		return cmp.Or(cmp.Compare(a.Disk, b.Disk), cmp.Compare(a.Physical, b.Physical))
	})
	b := &batch{kind: kind, done: done}
	var runs []*transferRun
	for _, t := range sorted {
		if n := len(runs) - 1; n < 0 || runs[n].Disk != t.Disk || runs[n].End() != t.Physical {
			first := t
			first.Length, first.Buffers, first.Verify = 0, nil, nil
			runs = append(runs, &transferRun{first, b})
		}
		run := runs[len(runs)-1]
		run.Length, run.Waited = run.Length+t.Length, max(run.Waited, t.Waited)
		run.Buffers, run.Verify = append(run.Buffers, t.Buffers...), append(run.Verify, t.Verify...)
		b.left += t.Length
	}

	s.mu.Lock()
	defer s.unlock()
	if b.left == 0 {
		s.later(func() { done(nil) })
		return
	}
	for _, run := range runs {
		w := &want{class: class, key: s.now(), at: run.Physical, favoured: class == Prompt, run: run}
		if kind == device.Write {
			w.setDue()
		}
		s.disks[run.Disk].enqueue(w)
	}
}

// Do is Submit, and waits for the result.
func (s *Scheduler) Do(kind device.Kind, class Class, transfers []Transfer) error {
	result := make(chan error, 1)
	s.Submit(kind, class, transfers, func(err error) { result <- err })
	return <-result
}

func (r *transferRun) nextPiece(s *Scheduler) (*device.Op, func(error) func()) {
	op := &device.Op{
		Kind: r.batch.kind, At: r.Physical,
		Repair: r.Repair, Mirrored: r.Mirrored, Copy: r.Copy, ReadOnly: s.cfg.ReadOnly,
	}
	if len(r.Buffers) == 0 {
		op.Length = min(r.Length, s.tuning.piece)
	}
	for ; len(r.Buffers) > 0 && op.Length < s.tuning.piece; r.Buffers = r.Buffers[1:] {
		op.Buffers, op.Length = append(op.Buffers, r.Buffers[0]), op.Length+int64(len(r.Buffers[0]))
	}
	if r.Mirrored {
		op.Length = r.Length
	}
	if judges := r.Verify; len(judges) > 0 {
		op.Verify = func(buffer int) device.Verdict { return device.Judge(judges[buffer]()) }
		r.Verify = judges[len(op.Buffers):]
	}
	length := op.Length
	r.Physical, r.Length = r.Physical.Add(length), r.Length-length
	return op, func(err error) func() {
		return func() {
			b := r.batch
			b.err = cmp.Or(b.err, err)
			if b.left -= length; b.left == 0 {
				s.later(func() { b.done(b.err) })
			}
		}
	}
}

// Sync makes every finished write durable. It also waits for the reads now in
// the devices, so that afterwards none is left of a map replaced before.
func (s *Scheduler) Sync() error {
	results := make(chan error, len(s.disks))
	for _, d := range s.disks {
		d.Device.Submit(&device.Op{Kind: device.Sync}, func(err error) { results <- err })
	}
	s.drain()
	var err error
	for range s.disks {
		err = cmp.Or(err, <-results)
	}
	return err
}

// drain waits for the requests that are in the devices now.
func (s *Scheduler) drain() {
	var pieces sync.WaitGroup
	s.mu.Lock()
	for _, d := range s.disks {
		for _, p := range d.inFlight {
			pieces.Add(1)
			p.after = append(p.after, pieces.Done)
		}
	}
	s.mu.Unlock()
	pieces.Wait()
}
