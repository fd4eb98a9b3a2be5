package store

import (
	"errors"
	"fmt"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
)

// errEnd means that no whole transaction follows. At the tail that is normal.
var errEnd = errors.New("the journal ends")

// reader follows the journal from the end of a chain.
type reader struct {
	disk  Disk
	sb    *Superblock
	chain chain
	// stuck is the frame that ended the last call of next.
	stuck geometry.Offset

	// window holds the bytes at windowAt. It doubles while reads are sequential.
	window   []byte
	windowAt geometry.Offset
}

func newReader(d Disk, sb *Superblock, from chain) *reader {
	return &reader{disk: d, sb: sb, chain: from.clone()}
}

// next returns the payload of a transaction, at most meta.MaxBatch bytes, and
// moves the chain past it.
func (r *reader) next() ([]byte, error) {
	if j := r.sb.journal; j.Clean && r.chain.point == j.Reached {
		return nil, errEnd
	}
	var payload []byte
	var entered []geometry.Offset
	for at, stamp := r.chain.tail, r.chain.Stamp; ; {
		r.stuck = at
		f, err := r.frame(at)
		if err != nil {
			return nil, err
		}
		if f.Generation != r.chain.Generation+1 || f.previous != stamp || len(payload)+len(f.payload) > meta.MaxBatch {
			return nil, errEnd
		}
		payload = append(payload, f.payload...)
		if f.next == r.sb.blockOf(f.next) {
			entered = append(entered, f.next)
		}
		if f.final {
			r.chain.point, r.chain.last, r.chain.tail = f.point, at, f.next
			r.chain.extend(entered, r.sb.Block)
			return payload, nil
		}
		at, stamp = f.next, f.Stamp
	}
}

// frame returns the frame of this volume that lies at an offset, or errEnd.
func (r *reader) frame(at geometry.Offset) (frame, error) {
	if !r.sb.holds(at) {
		return frame{}, errEnd
	}
	p, err := r.read(at, layout.Sector)
	if err != nil {
		return frame{}, err
	}
	n, ok := claimedPayload(p)
	size, room := frameSize(n), r.sb.room(at)
	if !ok || size > room {
		return frame{}, errEnd
	}
	if p, err = r.read(at, size); err != nil {
		return frame{}, err
	}
	f, ok := decodeFrame(p)
	// Only a final frame leaves room in its block, so even a chain that loops
	// runs into the limit on a transaction.
	linked := f.final && f.next == at.Add(size)
	if size == room {
		linked = r.sb.holds(f.next) && f.next == r.sb.blockOf(f.next) && (f.final || frameHeader+n == room)
	}
	if !ok || !linked || f.volume != r.sb.UUID {
		return frame{}, errEnd
	}
	return f, nil
}

// read returns n bytes within one block. They are valid until the next call.
func (r *reader) read(at geometry.Offset, n int64) ([]byte, error) {
	end := r.windowAt.Add(int64(len(r.window)))
	if at < r.windowAt || at.Add(n) > end {
		ahead := r.sb.room(at)
		if at >= r.windowAt && at <= end {
			_, limit := r.sb.DataArea()
			ahead = min(ahead+2*int64(len(r.window))/r.sb.Block*r.sb.Block, maxIO-r.sb.Block+ahead, int64(limit-at))
		}
		p := make([]byte, ahead)
		if r.disk.ReadAt(p, at) != nil {
			// The bad sector may be one that is not needed.
			p = p[:n]
			if err := r.disk.ReadAt(p, at); err != nil {
				return nil, fmt.Errorf("cannot read the journal at offset %d: %w", at, err)
			}
		}
		r.window, r.windowAt = p, at
	}
	return r.window[at-r.windowAt:][:n], nil
}

// holdsLast reports whether the image has the frame that ends the chain.
func (r *reader) holdsLast() bool {
	f, err := r.frame(r.chain.last)
	return err == nil && f.final && f.point == r.chain.point
}

// cutShort reports whether the rest of the block where next failed, or the
// bytes beyond it, prove that the missing transaction had been synced: then it
// is damaged, not torn.
func (r *reader) cutShort(beyond int64) bool {
	end := r.sb.blockOf(r.stuck).Add(r.sb.Block + beyond)
	for at := r.stuck.Add(layout.Sector); at < end; at = at.Add(layout.Sector) {
		f, err := r.frame(at)
		if err == nil && f.mount == r.sb.journal.Mount && f.durable > r.chain.Generation {
			return true
		}
		if err != nil && !errors.Is(err, errEnd) {
			break // each bad sector can take seconds
		}
	}
	return false
}
