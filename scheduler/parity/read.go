package parity

import (
	"slices"
	"sync"

	"reelfs/scheduler/device"
)

// reading is one read of a group. It asks as few disks as could do, and more
// when one fails, is slow, or gives chunks that fail their checksum.
type reading struct {
	g       *Group
	op      *device.Op
	done    func(error)
	members []member

	mu      sync.Mutex
	answers []answer
	// busy is set while a goroutine decides what to do, and for good once the read has ended.
	busy bool
}

// answer is one disk's part of a reading.
type answer struct {
	op     *device.Op // nil if it was not asked
	buffer []byte
	came   bool
	late   bool
	err    error
}

// has reports whether the answer holds its chunk of a stripe.
func (a *answer) has(stripe int) bool {
	return a.came && (a.err == nil || len(a.op.Unreadable) > 0 && !slices.Contains(a.op.Unreadable, stripe))
}

func (g *Group) read(members []member, op *device.Op, done func(error)) {
	r := &reading{g: g, op: op, done: done, members: members, answers: make([]answer, len(members))}
	r.mu.Lock()
	defer r.mu.Unlock()
	n := g.data
	if op.Repair {
		n = len(members)
	}
	if r.ask(n) == 0 {
		g.clock.After(0, func() { done(errBeyondParity) })
	}
}

// ask asks up to n more disks, those that have been slow last, and returns how many.
func (r *reading) ask(n int) (asked int) {
	for _, slow := range []bool{false, true} {
		for i, m := range r.members {
			if asked == n || m.State != Active || r.answers[i].op != nil || m.overdue > 0 != slow {
				continue
			}
			a := &r.answers[i]
			a.op, a.buffer = r.g.share(r.op)
			a.op.Kind = device.Read
			m.Device.Submit(a.op, func(err error) { r.answered(i, err) })
			asked++
		}
	}
	if asked > 0 {
		r.g.clock.After(hedgeAfter, r.hedge)
	}
	return asked
}

func (r *reading) countOverdue(member, by int) {
	r.g.mu.Lock()
	defer r.g.mu.Unlock()
	if m := &r.g.members[member]; m.term == r.members[member].term {
		m.overdue += by
	}
}

// hedge stops counting on the disks that have not answered.
func (r *reading) hedge() {
	r.mu.Lock()
	// If none has, they are busy rather than one of them stuck. Asking another does no harm.
	for i := range r.answers {
		if a := &r.answers[i]; a.op != nil && !a.came && !a.late && !r.busy {
			a.late = true
			r.countOverdue(i, 1)
		}
	}
	r.step()
}

func (r *reading) answered(member int, err error) {
	r.mu.Lock()
	a := &r.answers[member]
	if a.came, a.err = true, err; a.late {
		r.countOverdue(member, -1)
	}
	r.step()
}

// step decides what to do next. It is called with mu held, and releases it.
func (r *reading) step() {
	for !r.busy {
		prompt, awaited, whole := 0, 0, 0
		for _, a := range r.answers {
			switch {
			case a.op == nil:
			case !a.came && !a.late:
				prompt++
			case !a.came:
				awaited++
			case a.err == nil:
				whole++
			}
		}
		if prompt += r.ask(max(r.g.data-whole-prompt, 0)); prompt > 0 || whole < r.g.data && awaited > 0 {
			break
		}
		// Checksums and decoding are too slow for the lock, so they work on a copy.
		answers := slices.Clone(r.answers)
		r.busy = true
		r.mu.Unlock()
		s := r.assemble(answers)
		r.mu.Lock()
		if len(s.unreadable) > 0 && (r.ask(len(r.members)) > 0 || awaited > 0) {
			r.busy = false
			// One that was awaited may have come meanwhile.
			if slices.EqualFunc(answers, r.answers, func(a, b answer) bool { return a.came == b.came }) {
				break
			}
			continue
		}
		r.mu.Unlock()
		r.finish(answers, s)
		return
	}
	r.mu.Unlock()
}

// finish rewrites the chunks that were wrong, and ends the read.
func (r *reading) finish(answers []answer, s solution) {
	var err error
	if r.op.Unreadable = s.unreadable; len(s.unreadable) > 0 {
		err = errBeyondParity
	}
	r.g.heal(r.members, s.repairs, func(failure error) {
		for _, a := range answers {
			if a.came && a.err == nil {
				returnBuffer(a.buffer)
			}
		}
		if err == nil && r.op.Repair {
			err = failure
		}
		r.done(err)
	})
}
