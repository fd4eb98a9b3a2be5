package scheduler

import (
	"slices"
	"time"

	"github.com/tidwall/btree"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// disk decides what one device does next.
type disk struct {
	Disk
	s        *Scheduler
	id       layout.DiskID
	rotation time.Duration
	fastest  geometry.Rate
	speed    speed

	slots []slot
	first int64 // no slot before it has work

	queues [classes]*btree.BTreeG[*want]
	// writes holds the queued wants that have a due time, earliest first.
	writes [classes]*btree.BTreeG[*want]
	// turns is the weighted disk time that each class has had, and turn that
	// of the class served last.
	turns [classes]float64
	turn  float64

	visit *visit
	// starter is the stream whose first read was the last thing sent.
	starter *stream
	// head is where the last piece given to the device ends, and busyUntil the
	// latest that it can end.
	head                geometry.Offset
	busyUntil, lastDone time.Duration
	// restedAt is when there was last no booked work to go to.
	restedAt time.Duration
	inFlight []*piece
	usage    Usage
}

// piece is a request in the device.
type piece struct {
	sent, worst time.Duration
	// account is where in disk.usage its time is counted.
	account *time.Duration
	after   []func()
}

func newDisk(s *Scheduler, id int, cfg Disk) *disk {
	d := &disk{
		Disk: cfg, s: s, id: layout.DiskID(id), rotation: cfg.Geometry.Rotation(),
		speed: speed{factor: 1}, slots: make([]slot, horizon),
	}
	_, d.fastest = cfg.Geometry.RateRange()
	for c := range d.queues {
		d.queues[c], d.writes[c] = newQueue(), newWriteQueue()
	}
	return d
}

// pump keeps the device busy.
func (d *disk) pump() {
	for booked := true; len(d.inFlight) < depth && !d.anticipating(); {
		now := d.s.now()
		v := d.choose(now, booked)
		if v == nil {
			return
		}
		if v != d.visit {
			d.leave()
			d.visit = v
		}
		if !d.send(v, now) && v.job != nil {
			booked = false
		}
	}
}

// anticipating reports whether the head is still on a reader's first read, and
// the reader may yet ask for what follows it. Queueing other work behind it
// would cost a seek away and a seek back.
func (d *disk) anticipating() bool {
	st := d.starter
	return st != nil && len(d.inFlight) > 0 && d.visit == nil && (st.want == nil || st.want.at != d.head)
}

// choose returns the visit to send a piece of, or nil if there is nothing to
// do. booked is false when booked work has just found no memory.
func (d *disk) choose(now time.Duration, booked bool) *visit {
	for {
		slack := d.slack(now)
		var j *job
		if booked {
			j = d.nextJob(slack, now)
		}
		if j == nil {
			d.restedAt = now
		}
		// With no booked work to go to, the guard covers one more piece.
		affords := func(reserve time.Duration) bool { return j == nil || slack >= reserve }

		next, turn := d.nextWant(now, affords)
		if st := d.starter; st != nil && d.visit == nil && st.want != nil && st.want.disk == d && st.want.at == d.head && affords(0) {
			if v := d.visitFor(st.want); v != nil {
				v.sequel = true
				return v
			}
			continue
		}
		if v := d.visit; v != nil && (!turn || next.class != Prompt || v.want != nil && (v.want.class == Prompt || v.sequel)) {
			if v.job != nil && booked && v.job.slot == d.first {
				return v
			}
			if v.want != nil {
				if _, goOn := d.reserve(v.want, now); affords(goOn) && (v.stream == nil || !v.stream.ended) {
					return v
				}
			}
		}
		// Upkeep yields to a fuller buffer, which is finite work.
		if j != nil && (!turn || next.class == Upkeep && slack < 2*d.s.tuning.slot) {
			d.begin(j)
			v := &visit{job: j, stream: j.booking.stream, blocks: j.booking.stream.file.blocks(j.stop)}
			v.trim()
			return v
		}
		if next == nil {
			if d.visit == nil || d.visit.job != nil {
				return nil
			}
			d.leave()
			continue
		}
		if v := d.visitFor(d.pick(next, now)); v != nil {
			return v
		}
	}
}

// visitFor takes a want from its queue. It returns nil if the want has passed.
func (d *disk) visitFor(w *want) *visit {
	d.queues[w.class].Delete(w)
	if w.due > 0 {
		d.writes[w.class].Delete(w)
	}
	d.turn = max(d.turn, d.turns[w.class])
	if w.run != nil {
		return &visit{want: w}
	}
	w.stream.want = nil
	v := w.stream.nextVisit(w)
	if v == nil {
		w.stream.ask()
		return nil
	}
	w.stream.visiting = true
	if w.class == Prompt && !w.favoured {
		d.s.queued++ // A tick is time enough for many to start.
	}
	v.trim()
	return v
}

// nextJob returns the next stop of the sweep over the earliest slot, or nil if
// it is too soon for the memory that it would take.
func (d *disk) nextJob(slack, now time.Duration) *job {
	sl := d.firstSlot()
	if sl == nil {
		return nil
	}
	// Go to the nearer end of the slot first, and from there to the other. In
	// steady state that is one sweep in, one sweep out.
	ready := sl.ready
	i, _ := slices.BinarySearchFunc(ready, d.head, byPosition)
	if i == len(ready) || i > 0 &&
		d.Geometry.Stroke(ready[0].Physical, d.head) < d.Geometry.Stroke(d.head, ready[len(ready)-1].Physical) {
		i--
	}
	j, s := ready[i], d.s
	var limit int64
	switch {
	case j.begun || slack < s.tuning.tick+s.tuning.guard:
		return j
	case slack < 2*s.tuning.slot:
		limit = s.share(admitShare)
	case s.ledger.start(j.slot)-now > s.tuning.visit+4*s.tuning.slot:
		return nil
	default:
		limit = s.share(eagerShare)
	}
	// One disk reads in the order of deadlines. With several, what one takes
	// early could be missed by another.
	if len(s.disks) > 1 && s.ledger.peak+s.ledger.early+j.pages > s.share(keepShare) {
		return nil
	}
	if s.ledger.held+j.pages > limit || s.pool.available() < j.pages {
		return nil
	}
	return j
}

// leave ends the current visit, finished or not. What is left of a job stays
// in its slot, and what is left of a want goes back into its queue.
func (d *disk) leave() {
	v := d.visit
	d.visit = nil
	switch {
	case v == nil || v.job != nil:
	case v.stream != nil:
		v.stream.visiting = false
		v.stream.ask()
	case !v.finished():
		d.enqueue(v.want)
	}
}

// send gives the device the next piece of a visit. It reports false if memory ran out.
func (d *disk) send(v *visit, now time.Duration) bool {
	var op *device.Op
	var done func(error) func()
	short := false
	if v.stream == nil {
		op, done = v.want.run.nextPiece(d.s)
	} else {
		var loads []load
		op, loads, short = v.nextRead(d)
		op.Verify = verifier(loads)
		done = func(err error) func() {
			errs := check(op, loads, err)
			return func() { v.stream.file.loaded(loads, errs) }
		}
	}
	transfer := d.Geometry.Transfer(op.At, op.Length)
	if op.Length > 0 {
		v.begun, d.starter = true, nil
		if v.first || v.sequel && v.stream.young() {
			d.starter = v.stream
		}
		p := &piece{sent: now, worst: d.Geometry.WorstAccess(d.head, op.At) + transfer, account: &d.usage.Guaranteed}
		if v.want != nil {
			p.account = d.usage.of(v.want.class)
			d.turns[v.want.class] += p.worst.Seconds() / weights[v.want.class]
		}
		d.submit(op, p, done)
	}
	if v.job != nil {
		d.progress(v.job, transfer, v.finished())
	} else if short {
		v.stream.starved = true
	}
	if short || v.finished() {
		d.leave()
	}
	return !short
}

// submit starts op. When it ends, done runs without the lock, and then what
// done returns runs with it.
func (d *disk) submit(op *device.Op, p *piece, done func(error) func()) {
	s := d.s
	d.head = op.At.Add(op.Length)
	d.busyUntil = max(d.busyUntil, p.sent) + d.speed.scale(p.worst)
	d.inFlight = append(d.inFlight, p)
	d.Device.Submit(op, func(err error) {
		ended := s.now()
		finish := done(err)
		s.mu.Lock()
		defer s.unlock()
		d.inFlight = slices.DeleteFunc(d.inFlight, func(other *piece) bool { return other == p })
		took := max(ended-max(p.sent, d.lastDone), 0)
		*p.account += took
		d.lastDone = max(d.lastDone, ended)
		d.busyUntil = d.lastDone
		for _, other := range d.inFlight {
			d.busyUntil += d.speed.scale(other.worst)
		}
		if op.Kind == device.Read && !op.Repair && err == nil && d.speed.note(took, p.worst, d.Assumed) {
			s.ledger.settle()
			s.notify(Event{Kind: SpeedChanged, Disk: d.id, Factor: d.speed.factor})
		}
		finish()
		s.pending = append(s.pending, p.after...)
	})
}
