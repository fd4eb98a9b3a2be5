package parity

import (
	"bytes"
	"errors"
	"math/bits"
	"slices"

	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// solution is what a reading's answers amount to.
type solution struct {
	unreadable []int
	// repairs holds, for each disk, the writes that put its chunks right.
	repairs [][]*device.Op
}

// assemble fills the op's buffers from the answers.
func (r *reading) assemble(answers []answer) solution {
	g, op := r.g, r.op
	s := solution{repairs: make([][]*device.Op, len(answers))}
	at := op.At / geometry.Offset(g.data)
	if len(op.Buffers) == 0 {
		// A modelled disk holds nothing, but a rebuild takes its time.
		for i, m := range r.members {
			if op.Repair && m.State == Rebuilding {
				s.repairs[i] = []*device.Op{{Kind: device.Write, At: at, Length: op.Length / int64(g.data)}}
			}
		}
		return s
	}
	for stripe, buffer := range op.Buffers {
		size := len(buffer) / g.data
		read := make([][]byte, len(answers))
		for i := range answers {
			if answers[i].has(stripe) {
				read[i] = answers[i].op.Buffers[stripe]
			}
		}
		verdict := device.Unwanted
		doubted, ok := g.solve(read, buffer, func() bool {
			if op.Verify != nil {
				verdict = op.Verify(stripe)
			}
			return verdict != device.Damaged
		})
		if !ok {
			s.unreadable = append(s.unreadable, stripe)
		}
		// Only what has passed its checksum may be written back.
		failed := slices.ContainsFunc(answers, func(a answer) bool { return a.came && !a.has(stripe) })
		if ok && verdict == device.Intact && (doubted || failed || op.Repair) {
			for i, chunk := range g.encode(buffer, len(answers)) {
				wrong := answers[i].came && !bytes.Equal(read[i], chunk)
				if !op.ReadOnly && (wrong || op.Repair && r.members[i].State == Rebuilding) {
					s.repairs[i] = appendWrite(s.repairs[i], at, chunk)
				}
				if wrong {
					g.mu.Lock()
					g.healed++
					g.mu.Unlock()
				}
			}
		}
		at = at.Add(int64(size))
	}
	return s
}

// solve fills a stripe from the chunks that were read. If that is not intact,
// it doubts each chunk in turn, and then each pair, as far as parity allows.
func (g *Group) solve(read [][]byte, stripe []byte, intact func() bool) (doubted, ok bool) {
	var present uint64
	for i, chunk := range read {
		if chunk != nil {
			present |= 1 << i
		}
	}
	try := func(doubts uint64) bool {
		if doubts&present != doubts || bits.OnesCount64(present&^doubts) < g.data {
			return false
		}
		size, chunks := len(stripe)/g.data, make([][]byte, len(read))
		for i := range chunks {
			if (present&^doubts)>>i&1 == 1 {
				chunks[i] = read[i]
			} else if i < g.data {
				chunks[i] = stripe[i*size : i*size : (i+1)*size] // empty, to be decoded in place
			}
		}
		if g.codec.ReconstructData(chunks) != nil {
			return false
		}
		for i, chunk := range chunks[:g.data] {
			copy(stripe[i*size:], chunk)
		}
		return intact()
	}
	if try(0) {
		return false, true
	}
	for gap := range len(read) {
		for i := range len(read) - gap {
			if try(1<<i | 1<<(i+gap)) {
				return true, true
			}
		}
	}
	return true, false
}

// encode returns every disk's chunk of a stripe, in memory of its own.
func (g *Group) encode(stripe []byte, members int) [][]byte {
	size := len(stripe) / g.data
	all := device.Aligned(size * members)
	copy(all, stripe)
	chunks := slices.Collect(slices.Chunk(all, size))
	_ = g.codec.Encode(chunks) // fails only for chunks of unequal size
	return chunks
}

func appendWrite(ops []*device.Op, at geometry.Offset, chunk []byte) []*device.Op {
	if n := len(ops) - 1; n < 0 || ops[n].At.Add(ops[n].Length) != at {
		ops = append(ops, &device.Op{Kind: device.Write, At: at})
	}
	op := ops[len(ops)-1]
	op.Buffers, op.Length = append(op.Buffers, chunk), op.Length+int64(len(chunk))
	return ops
}

// heal makes the repairs, one write to each disk at a time. They put back the
// very bytes that were committed, so a write that is cut short loses nothing.
func (g *Group) heal(members []member, repairs [][]*device.Op, done func(error)) {
	if !slices.ContainsFunc(repairs, func(ops []*device.Op) bool { return len(ops) > 0 }) {
		done(nil)
		return
	}
	now := g.snapshot()
	g.toAll(members, func(i int) *device.Op {
		ops := repairs[i]
		if len(ops) == 0 || now[i].State == Lost || now[i].term != members[i].term {
			repairs[i] = nil
			return nil
		}
		repairs[i] = ops[1:]
		return ops[0]
	}, func(err error) {
		for i, m := range members {
			if m.State == Lost {
				repairs[i] = nil
			}
		}
		g.heal(members, repairs, func(later error) { done(errors.Join(err, later)) })
	})
}
