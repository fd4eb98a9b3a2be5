package scheduler

import (
	"cmp"
	"math"
	"slices"
	"time"

	"reelfs/layout/geometry"
)

// horizon is the number of slots in the ledger: over four hours of them with
// a buffer of 2 GiB.
const horizon = 1 << 14

// forever is later than any deadline, and safe to subtract from.
const forever = time.Duration(math.MaxInt64 / 2)

// slot is the work that one disk must finish by the end of a step of time.
type slot struct {
	count    int64
	transfer time.Duration
	pages    int64 // of jobs not yet begun
	// sweep is the modelled cost of those jobs, or zero if it must be worked out
	// again. A booking changes few slots, but settle passes over them all.
	sweep time.Duration
	// latest is the last moment to begin this slot and meet every deadline from it on.
	latest time.Duration
	// ready holds the jobs, in disk order, once their bookings release them.
	ready []*job
}

func byPosition(j *job, at geometry.Offset) int { return cmp.Compare(j.Physical, at) }

func (sl *slot) add(j *job) {
	i, _ := slices.BinarySearchFunc(sl.ready, j.Physical, byPosition)
	sl.ready = slices.Insert(sl.ready, i, j)
}

func (sl *slot) remove(j *job) {
	i, _ := slices.BinarySearchFunc(sl.ready, j.Physical, byPosition)
	i += slices.Index(sl.ready[i:], j)
	if sl.ready = slices.Delete(sl.ready, i, i+1); len(sl.ready) == 0 {
		sl.ready = nil
	}
}

// ledger sums all bookings by slot. It answers the two questions that the
// guarantee rests on: how long can each disk put off its booked work, and how
// much memory will that work need if it is put off so long?
type ledger struct {
	s    *Scheduler
	step time.Duration
	// Slots [head, tail) are in use, each at its number modulo horizon.
	head, tail int64
	frees      []int64
	// held is the pages that booked streams may hold now, and peak the most
	// that they will need.
	held, peak int64
	// early counts the pages of the jobs begun since peak was measured.
	early int64
	// stale says that peak may be too high.
	stale bool
}

func (l *ledger) init(s *Scheduler) {
	l.s, l.step, l.frees = s, s.tuning.slot, make([]int64, horizon)
}

func (l *ledger) start(slot int64) time.Duration { return time.Duration(slot) * l.step }

func (l *ledger) slotAt(t time.Duration) int64 {
	if t < 0 {
		return -1
	}
	return int64(t / l.step)
}

func (d *disk) slot(n int64) *slot { return &d.slots[n%horizon] }

// advance retires the slots that have passed, except one whose work is late.
func (l *ledger) advance(now time.Duration) {
	for current := l.slotAt(now); l.head < current; l.head++ {
		if l.head >= l.tail {
			l.head, l.tail = current, current
			break
		}
		if slices.ContainsFunc(l.s.disks, func(d *disk) bool { return d.slot(l.head).count > 0 }) {
			break
		}
		l.held -= l.frees[l.head%horizon]
		l.frees[l.head%horizon] = 0
		l.stale = true
	}
}

// enter adds a booking to the sums, or with sign -1 takes it out. The caller
// must settle afterwards.
func (l *ledger) enter(b *booking, sign int64) {
	l.held += sign * b.taken
	for i, pages := range b.frees {
		if n := b.firstSlot + int64(i); n < l.head {
			l.held -= sign * int64(pages)
		} else {
			l.frees[n%horizon] += sign * int64(pages)
		}
	}
	l.tail = max(l.tail, b.firstSlot+int64(len(b.frees)))
	for disk, jobs := range b.jobs {
		for _, j := range jobs {
			sl := l.s.disks[disk].slot(j.slot)
			sl.count += sign
			sl.sweep = 0
			sl.transfer += time.Duration(sign) * j.transfer
			if !j.begun {
				sl.pages += sign * j.pages
			}
			l.tail = max(l.tail, j.slot+1)
		}
	}
}

// settle recomputes every disk's latest starts, and the peak of memory.
func (l *ledger) settle() {
	for _, d := range l.s.disks {
		d.first = l.head
		for n := l.tail - 1; n >= l.head; n-- {
			d.slot(n).latest = d.latestStart(n)
		}
	}
	l.measurePeak()
}

// measurePeak follows the laziest schedule that meets all deadlines. If its
// memory fits, a disk that ever waits for memory is ahead of that schedule.
func (l *ledger) measurePeak() {
	next := make([]int64, len(l.s.disks)) // each disk's first slot that is not surely read
	for i := range next {
		next[i] = l.head
	}
	held := l.held
	l.peak, l.early, l.stale = held, 0, false
	for n := l.head; n < l.tail; n++ {
		held -= l.frees[n%horizon]
		end := l.start(n + 1)
		var partial int64
		for i, d := range l.s.disks {
			for ; next[i] < l.tail; next[i]++ {
				sl := d.slot(next[i])
				if sl.count == 0 && next[i] <= n {
					continue
				}
				if sl.latest >= end {
					break
				}
				// By end the disk has worked on this slot for a while, and
				// has begun at most one job more than it could finish.
				if read := d.pagesIn(end-sl.latest) + sl.pages/max(sl.count, 1); next[i] > n && read < sl.pages {
					partial += read
					break
				}
				held += sl.pages
			}
		}
		l.peak = max(l.peak, held+partial)
	}
}

// pagesIn returns the most pages that the disk can read in a time.
func (d *disk) pagesIn(t time.Duration) int64 {
	return int64(t.Seconds() * float64(d.fastest) / d.speed.factor / float64(d.s.cfg.Block))
}

// sweepCost returns the longest that a sweep over count jobs can take. Going
// to the nearer end first, the arm travels a stroke and a half, and back over
// what it reads against the direction of travel. Seek time is concave, so the
// worst is to have the stops evenly spaced.
func (d *disk) sweepCost(count int64, transfer time.Duration) time.Duration {
	return d.speed.scale(d.modelledSweep(count, transfer))
}

func (d *disk) modelledSweep(count int64, transfer time.Duration) time.Duration {
	if count == 0 {
		return 0
	}
	travel := 1.5 + 2*float64(transfer)/float64(d.Geometry.ReadingTime())
	access := d.Geometry.Seek(travel/float64(count)) + d.rotation
	return transfer + time.Duration(count)*access
}

func (d *disk) latestStart(n int64) time.Duration {
	l, sl := &d.s.ledger, d.slot(n)
	end := forever
	if n+1 < l.tail {
		end = d.slot(n + 1).latest
	}
	if sl.count == 0 {
		return end
	}
	if sl.sweep == 0 {
		sl.sweep = d.modelledSweep(sl.count, sl.transfer)
	}
	return min(end, l.start(n+1)) - d.speed.scale(sl.sweep)
}

// firstSlot returns the earliest slot with work, or nil.
func (d *disk) firstSlot() *slot {
	l := &d.s.ledger
	for d.first = max(d.first, l.head); d.first < l.tail; d.first++ {
		if sl := d.slot(d.first); sl.count > 0 {
			return sl
		}
	}
	return nil
}

// slack returns how long the disk can do other things, once it has finished
// what it was given, and still meet every deadline.
func (d *disk) slack(now time.Duration) time.Duration {
	sl := d.firstSlot()
	if sl == nil {
		return forever
	}
	return sl.latest - max(now, d.busyUntil)
}

// begin moves a job's pages from the future to the present.
func (d *disk) begin(j *job) {
	if !j.begun {
		j.begun = true
		d.slot(j.slot).pages -= j.pages
		j.booking.taken += j.pages
		d.s.ledger.held += j.pages
		d.s.ledger.early += j.pages
	}
}

// progress takes transfer time that was spent off a job of the first slot.
func (d *disk) progress(j *job, spent time.Duration, finished bool) {
	sl := d.slot(j.slot)
	if spent > j.transfer || finished {
		spent = j.transfer
	}
	j.transfer -= spent
	sl.transfer -= spent
	sl.sweep = 0
	if finished {
		sl.count--
		sl.remove(j)
		jobs := &j.booking.jobs[j.Disk]
		i := slices.Index(*jobs, j)
		(*jobs)[i] = (*jobs)[0]
		if *jobs = (*jobs)[1:]; len(*jobs) > 0 && (*jobs)[0].slot != j.slot {
			j.booking.release(int(j.Disk))
		}
	}
	sl.latest = d.latestStart(j.slot)
}
