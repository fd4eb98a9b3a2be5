package store

import (
	"fmt"

	"reelfs/layout/geometry"
)

// maxIO is the most that is read or written in one call.
const maxIO = 1 << 20

// appender adds transactions to the journal.
type appender struct {
	sb    *Superblock
	alloc Allocator
	chain chain
	// durable is the last generation that was synced.
	durable uint64
}

// append writes one transaction, without a sync. If it fails, the chain is as
// it was and no block is kept.
func (w *appender) append(d Disk, payload []byte) (err error) {
	var taken []geometry.Offset
	defer func() {
		if err != nil {
			for _, at := range taken {
				w.alloc.Release(at)
			}
		}
	}()
	f := frame{
		volume: w.sb.UUID, mount: w.sb.journal.Mount, durable: w.durable,
		point: point{w.chain.Generation + 1, w.chain.Stamp}, next: w.chain.tail,
	}
	var at geometry.Offset
	var buf []byte
	for !f.final {
		at = f.next
		room := w.sb.room(at)
		n := min(int64(len(payload)), room-frameHeader)
		f.payload, payload = payload[:n], payload[n:]
		f.previous, f.Stamp, f.final = f.Stamp, randomStamp(), len(payload) == 0
		end := at.Add(frameSize(n))
		if f.next = end; frameSize(n) == room {
			if f.next, err = w.sb.take(w.alloc); err != nil {
				return err
			}
			taken = append(taken, f.next)
		}
		if buf = f.append(buf); f.final || f.next != end || int64(len(buf))+w.sb.Block > maxIO {
			if err := d.WriteAt(buf, end.Add(-int64(len(buf)))); err != nil {
				return fmt.Errorf("cannot write the journal: %w", err)
			}
			buf = buf[:0]
		}
	}
	w.chain.point, w.chain.last, w.chain.tail = f.point, at, f.next
	w.chain.extend(taken, w.sb.Block)
	return nil
}

func (w *appender) sync(d Disk) error {
	if err := d.Sync(); err != nil {
		return fmt.Errorf("cannot sync the journal: %w", err)
	}
	w.durable = w.chain.Generation
	return nil
}
