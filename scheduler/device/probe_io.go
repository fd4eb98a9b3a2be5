package device

import (
	"cmp"
	"fmt"
	"time"

	"reelfs/layout/geometry"
)

// unsplit is the longest request that the kernel passes to a drive as one.
const unsplit = 512 << 10

// outcome is the end of an op.
type outcome struct {
	op  *Op
	at  time.Duration
	err error
}

func readOp(at geometry.Offset, buffer []byte) *Op {
	return &Op{Kind: Read, At: at, Length: int64(len(buffer)), Buffers: [][]byte{buffer}}
}

func (p *prober) submit(op *Op, ended chan<- outcome) {
	p.device.Submit(op, func(err error) { ended <- outcome{op, p.clock.Now(), err} })
}

func (p *prober) await(ended <-chan outcome) outcome {
	for p.idle != nil && len(ended) == 0 {
		p.idle()
	}
	o := <-ended
	p.traffic += o.op.Length
	if o.err != nil {
		o.err = fmt.Errorf("%w: check the disk", o.err)
	}
	return o
}

// time runs one op, and returns how long it took.
func (p *prober) time(op *Op) (time.Duration, error) {
	ended, start := make(chan outcome, 1), p.clock.Now()
	p.submit(op, ended)
	o := p.await(ended)
	return o.at - start, o.err
}

// readSingly reads a spot's pieces and returns when each ended. It makes one
// request at a time, and the drive's read-ahead bridges the gaps. Given two, a
// drive that sorts its queue can take them in the wrong order, and then keeps doing so.
func (p *prober) readSingly(at geometry.Offset) (ends []time.Duration, err error) {
	ended := make(chan outcome, 1)
	for ; len(ends) < spotPieces && !p.past(refinedBy); at = at.Add(p.piece) {
		var o outcome
		for done := int64(0); done < p.piece; done += unsplit {
			p.submit(readOp(at.Add(done), p.buffers[0][:min(unsplit, p.piece-done)]), ended)
			if o = p.await(ended); o.err != nil {
				return nil, o.err
			}
		}
		ends = append(ends, o.at)
	}
	return ends, nil
}

// readOverlapped is readSingly for a device without an arm, which has no wrong
// order and may have no read-ahead. Like the scheduler it keeps two requests in it.
func (p *prober) readOverlapped(at geometry.Offset) (ends []time.Duration, err error) {
	ended, sent := make(chan outcome, len(p.buffers)), 0
	send := func(buffer []byte) {
		p.submit(readOp(at.Add(int64(sent)*p.piece), buffer[:p.piece]), ended)
		sent++
	}
	for _, buffer := range p.buffers {
		send(buffer)
	}
	for len(ends) < sent {
		o := p.await(ended)
		ends, err = append(ends, o.at), cmp.Or(err, o.err)
		if sent < spotPieces && err == nil && !p.past(refinedBy) {
			send(o.op.Buffers[0])
		}
	}
	return ends, err
}
