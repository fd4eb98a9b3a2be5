package scheduler

import (
	"errors"
	"fmt"
	"slices"

	"reelfs/layout"
	"reelfs/scheduler/device"
)

// ErrNotResident is the answer for a block that was evicted.
var ErrNotResident = errors.New("the block is on none of the volume's disks")

// visit is what the disk does between two seeks. It goes to the device in
// short pieces, so that a start never waits long.
type visit struct {
	// It serves a job, or else a want.
	job  *job
	want *want

	stream *stream // nil for a run of transfers
	blocks []int64
	// needed is the file offset up to which the blocks are not speculative.
	needed int64
	begun  bool
	// first marks a reader's first read, and sequel the visit that goes on from it.
	first, sequel bool
}

// load is a block on its way into a page.
type load struct {
	page   *Page
	buffer int // in the op
	sum    uint32
	at     layout.Extent
}

func (v *visit) finished() bool {
	if v.stream == nil {
		return v.want.run.Length == 0
	}
	return len(v.blocks) == 0
}

// covered reports whether a block needs no reading, and claims it if it is cached.
func (v *visit) covered(block int64) bool {
	st := v.stream
	if page := st.file.pages[block]; page != nil {
		st.hold(page, v.job == nil)
		return true
	}
	size := st.s.cfg.Block
	awaited := func(q *request) bool { return q.at < (block+1)*size && block*size < q.end }
	return (block < st.at/size || st.at >= st.file.end) && !slices.ContainsFunc(st.waiting, awaited)
}

// trim drops the blocks at both ends that need no reading.
func (v *visit) trim() {
	for len(v.blocks) > 0 && v.covered(v.blocks[0]) {
		v.blocks = v.blocks[1:]
	}
	for len(v.blocks) > 0 && v.covered(v.blocks[len(v.blocks)-1]) {
		v.blocks = v.blocks[:len(v.blocks)-1]
	}
}

func (v *visit) page(block int64) *Page {
	s := v.stream.s
	switch {
	case v.job != nil:
		return s.neededPage(false, nil)
	case block*s.cfg.Block < v.needed:
		return s.neededPage(true, v.stream)
	case s.mayReadAhead(1):
		return s.pool.get()
	}
	return nil
}

// nextRead builds the next piece. Blocks are looked up only now, in the map as
// it stands, so no read ever starts on space that the file has left. It
// reports whether it ran out of memory.
func (v *visit) nextRead(d *disk) (op *device.Op, loads []load, short bool) {
	st := v.stream
	f, s := st.file, st.s
	op = &device.Op{Kind: device.Read, ReadOnly: s.cfg.ReadOnly}
	limit := s.tuning.piece
	if v.first && !v.begun {
		// The reader gets the first half while the disk reads the second, and
		// has that long to show whether it goes on.
		limit = max(s.tuning.first/2, min(st.pos-st.at, limit))
	}
	for ; len(v.blocks) > 0 && op.Length < limit; v.blocks = v.blocks[1:] {
		block := v.blocks[0]
		e, ok := f.locate(block)
		if !ok || e.Disk != d.id {
			continue
		}
		if op.Length > 0 && e.Physical != op.At.Add(op.Length) {
			break
		}
		buffer := s.pool.sink
		if !v.covered(block) {
			page := v.page(block)
			if page == nil {
				return op, loads, true
			}
			page.file, page.block, page.valid, page.loading = f, block, e.Length, true
			f.pages[block] = page
			st.hold(page, v.job == nil)
			l := load{page: page, buffer: len(op.Buffers), at: e}
			if buffer = page.Data; buffer != nil {
				l.sum = e.Sums[0]
			}
			loads = append(loads, l)
		} else if op.Length == 0 && !v.begun {
			continue
		}
		if op.Length == 0 {
			op.At = e.Physical
		}
		op.Length += s.padded(e).Length
		if buffer != nil {
			op.Buffers = append(op.Buffers, buffer[:s.padded(e).Length])
		}
	}
	return op, loads, false
}

func (l load) intact() bool {
	return l.page.Data == nil || Checksum(l.page.Data[:l.at.Length]) == l.sum
}

// verifier returns an Op.Verify for the loads.
func verifier(loads []load) func(int) device.Verdict {
	return func(buffer int) device.Verdict {
		i, found := slices.BinarySearchFunc(loads, buffer, func(l load, buffer int) int { return l.buffer - buffer })
		if !found {
			return device.Unwanted
		}
		return device.Judge(loads[i].intact())
	}
}

// check returns each load's error. It runs without the lock: nobody else
// touches a page that is loading.
func check(op *device.Op, loads []load, err error) []error {
	var errs []error
	for i, l := range loads {
		var cause error
		switch {
		case err != nil && (len(op.Unreadable) == 0 || slices.Contains(op.Unreadable, l.buffer)):
			cause = err
		case !l.intact():
			cause = ErrChecksum
		default:
			continue
		}
		if errs == nil {
			errs = make([]error, len(loads))
		}
		errs[i] = fmt.Errorf("bytes %d to %d, at byte %d of disk %d: %w", l.at.Offset, l.at.Limit(), l.at.Physical, l.at.Disk, cause)
	}
	return errs
}

// loaded hands the blocks of a finished read to whoever waits for them.
func (f *File) loaded(loads []load, errs []error) {
	for i, l := range loads {
		l.page.loading = false
		if errs != nil && errs[i] != nil {
			l.page.err = errs[i]
			f.s.notify(Event{Kind: Unreadable, File: f.id, Offset: l.at.Offset, Err: errs[i]})
		}
	}
	f.wake()
	for _, l := range loads {
		f.s.pool.unref(l.page, &f.s.pool.spent)
	}
}
