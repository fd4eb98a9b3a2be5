package device

import (
	"context"

	"reelfs/layout/geometry"
)

// seekCount fixes the ends of the seek curve to about 0.2 ms.
const seekCount = 1500

// timeSeeks hops between the survey's spots, which are known to be on the
// disk. It lands at random within them, so the platter's angle is random too.
func (p *prober) timeSeeks(ctx context.Context) error {
	if len(p.spots) == 0 {
		return nil
	}
	here, head := 0, geometry.Offset(-1)
	return p.repeat(ctx, stage{soughtBy, 0.1, 0.45}, seekCount, func(int) error {
		here = p.hop(here)
		s := p.spots[here]
		to := s.At.Add(p.random.Int64N(s.Length/alignment) * alignment)
		took, err := p.time(readOp(to, p.buffers[0][:alignment]))
		if head >= 0 {
			p.seeks = append(p.seeks, geometry.SeekSample{From: head, To: to, Length: alignment, Took: took})
		}
		head = to.Add(alignment)
		return err
	})
}

// hop picks the next spot. A seek's time follows the square root of its length,
// so that root is what is drawn evenly.
func (p *prober) hop(from int) int {
	last, root := len(p.spots)-1, p.random.Float64()
	distance := 1 + int(root*root*float64(last))
	inward := from < last-from
	if distance <= min(from, last-from) {
		inward = p.random.IntN(2) == 0
	}
	if inward {
		return min(from+distance, last)
	}
	return max(from-distance, 0)
}
