package parity

import (
	"sync"

	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// spare holds buffers for what goes to and from single disks. The caller's own
// are never given to one, as a disk that was given up on may use them later.
var spare sync.Pool

func takeBuffer(n int64) []byte {
	if p, ok := spare.Get().(*[]byte); ok && int64(cap(*p)) >= n {
		return (*p)[:n]
	}
	const step = 1 << 20
	return device.Aligned(int((n + step - 1) / step * step))[:n]
}

func returnBuffer(p []byte) {
	if p != nil {
		spare.Put(&p)
	}
}

// share returns an op's part for one disk, with a buffer unless the op has none.
func (g *Group) share(op *device.Op) (part *device.Op, buffer []byte) {
	part = &device.Op{Kind: op.Kind, At: op.At / geometry.Offset(g.data), Length: op.Length / int64(g.data)}
	if len(op.Buffers) == 0 {
		return part, nil
	}
	buffer = takeBuffer(part.Length)
	rest := buffer
	for _, stripe := range op.Buffers {
		n := len(stripe)
		if !op.Mirrored {
			n /= g.data
		}
		part.Buffers, rest = append(part.Buffers, rest[:n:n]), rest[n:]
	}
	return part, buffer
}

func (g *Group) write(members []member, op *device.Op, done func(error)) {
	// Encoding takes a while, and Submit is called under the scheduler's lock.
	g.clock.After(0, func() {
		parts, buffers := make([]*device.Op, len(members)), make([][]byte, len(members))
		for i := range members {
			parts[i], buffers[i] = g.share(op)
		}
		chunks := make([][]byte, len(members))
		for s, stripe := range op.Buffers {
			for i, part := range parts {
				if chunks[i] = part.Buffers[s]; op.Mirrored {
					copy(chunks[i], stripe)
				} else if i < g.data {
					copy(chunks[i], stripe[i*len(chunks[i]):])
				}
			}
			if op.Mirrored {
				continue
			}
			if err := g.codec.Encode(chunks); err != nil {
				done(err)
				return
			}
		}
		// A disk that has joined since must not miss the write.
		members = g.snapshot()
		g.toAll(members, func(i int) *device.Op { return parts[i] }, func(err error) {
			for i, m := range g.snapshot() {
				if err == nil && m.State != Lost && m.term == members[i].term {
					returnBuffer(buffers[i])
				}
			}
			done(err)
		})
	})
}

// readCopy reads what all disks hold alike, from the first that can give it,
// counting from the one that the op prefers.
func (g *Group) readCopy(members []member, op *device.Op, tried int, done func(error)) {
	for ; tried < len(members); tried++ {
		m := members[(op.Copy+tried)%len(members)]
		if m.State != Active {
			continue
		}
		part, buffer := g.share(op)
		m.Device.Submit(part, func(err error) {
			if err != nil {
				g.readCopy(members, op, tried+1, done)
				return
			}
			for i, p := range part.Buffers {
				copy(op.Buffers[i], p)
			}
			returnBuffer(buffer)
			done(nil)
		})
		return
	}
	g.clock.After(0, func() { done(errBeyondParity) })
}
