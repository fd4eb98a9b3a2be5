package store

import (
	"fmt"
	"slices"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
)

// chain is the journal up to the end of a transaction.
type chain struct {
	point
	// last is where the last frame lies, and tail where the next will.
	last, tail geometry.Offset
	// blocks are in the order of the chain, and end with that of the tail.
	blocks []layout.Run
}

// newChain returns a chain without frames that follows a point.
func (sb *Superblock) newChain(after point, at geometry.Offset) chain {
	return chain{point: after, tail: at, blocks: []layout.Run{{Physical: sb.blockOf(at), Length: sb.Block}}}
}

// origin returns the journal as it was before its first frame.
func (sb *Superblock) origin() chain { return sb.newChain(sb.journal.Before, sb.journal.Start) }

func chainOf(m meta.Mark) chain {
	return chain{point{m.Generation, m.Stamp}, m.Last, m.Tail, slices.Clone(m.Blocks)}
}

func (sb *Superblock) mark(c chain) meta.Mark {
	return meta.Mark{
		Volume: sb.UUID, Mount: sb.journal.Mount,
		Generation: c.Generation, Stamp: c.Stamp, Last: c.last, Tail: c.tail, Blocks: c.blocks,
	}
}

func (c chain) clone() chain {
	c.blocks = slices.Clone(c.blocks)
	return c
}

// extend adds blocks of one size. It changes c.blocks in place.
func (c *chain) extend(blocks []geometry.Offset, size int64) {
	for _, at := range blocks {
		if r := &c.blocks[len(c.blocks)-1]; r.End() == at {
			r.Length += size
		} else {
			c.blocks = append(c.blocks, layout.Run{Physical: at, Length: size})
		}
	}
}

// trim drops the blocks before one, and returns them. It reports false, and
// drops none, if that block is not in the chain.
func (c *chain) trim(block geometry.Offset) (dropped []layout.Run, ok bool) {
	i := slices.IndexFunc(c.blocks, func(r layout.Run) bool { return r.Physical <= block && block < r.End() })
	if i < 0 {
		return nil, false
	}
	before := layout.Run{Physical: c.blocks[i].Physical, Length: int64(block - c.blocks[i].Physical)}
	dropped, c.blocks = append(c.blocks[:i:i], before), slices.Clone(c.blocks[i:])
	c.blocks[0] = layout.Run{Physical: block, Length: c.blocks[0].Length - before.Length}
	return dropped, true
}

func (c *chain) size() (n int64) {
	for _, r := range c.blocks {
		n += r.Length
	}
	return n
}

func (sb *Superblock) release(a Allocator, runs []layout.Run) {
	for _, r := range runs {
		for at := r.Physical; at < r.End(); at = at.Add(sb.Block) {
			a.Release(at)
		}
	}
}

// take returns a block for the journal.
func (sb *Superblock) take(a Allocator) (geometry.Offset, error) {
	at, err := a.Take()
	if err != nil {
		return 0, fmt.Errorf("no room for the journal: %w", err)
	}
	if !sb.holds(at) || at != sb.blockOf(at) {
		return 0, fmt.Errorf("the journal was given offset %d, which is not a block of the data area", at)
	}
	return at, nil
}
