package device

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"time"

	"reelfs/layout/geometry"
)

const (
	// A spot is read in spotPieces pieces of about pieceTime each.
	spotPieces = 10
	pieceTime  = 10 * time.Millisecond
	maxPiece   = 2 << 20
	// A survey has up to 1<<surveyBits spots, evenly spread.
	surveyBits = 7
	// driveCache is as much as the largest drives remember.
	driveCache = 512 << 20
)

// spot is a stretch whose rate is measured.
type spot struct {
	geometry.RateSample
	// touched is the prober's traffic when the spot was last read or written.
	touched int64
}

// choosePiece gets a rough rate from ever longer reads. The first ones also
// wake a sleeping disk.
func (p *prober) choosePiece(ctx context.Context) error {
	const steps, longEnough = 10, time.Second
	var at geometry.Offset
	// Of the last two reads the faster counts, since one may have stalled.
	var last [2]geometry.Rate
	err := p.repeat(ctx, stage{by: preparedBy}, steps, func(i int) error {
		length := int64(maxPiece >> (steps - 1 - i))
		if last[0] > 0 && max(last[0], last[1]).Time(length) > longEnough {
			return nil
		}
		took, err := p.roughTime(at, length)
		at, last = at.Add(length), [2]geometry.Rate{last[1], geometry.RateOf(length, took)}
		return err
	})
	best := max(last[0], last[1])
	// A small device needs short spots, but very short reads time only the host.
	room := max(p.size/spotPieces>>surveyBits, 256<<10)
	p.piece = max(min(best.Bytes(pieceTime), room, maxPiece)/alignment, 1) * alignment
	return err
}

// roughTime returns about how long a stretch takes to read. What was just
// filled comes from the drive's cache, so then the writing tells more.
func (p *prober) roughTime(at geometry.Offset, length int64) (time.Duration, error) {
	const syncTime = 100 * time.Millisecond
	start := p.clock.Now()
	if p.fill != nil {
		if err := cmp.Or(p.fill(at, length), p.settle()); err != nil {
			return 0, err
		}
	}
	writing := p.clock.Now() - start - syncTime
	reading, err := p.time(readOp(at, p.buffers[0][:length]))
	return max(reading, writing, time.Microsecond), err
}

// spreadSpots puts spots all over the device. It takes them in bit-reversed
// order, so that those it has time for are evenly spread too.
func (p *prober) spreadSpots(ctx context.Context) error {
	length := p.piece * spotPieces
	order := min(bits.Len64(uint64(p.size/length))-1, surveyBits)
	err := p.repeat(ctx, stage{preparedBy, 0, 0.1}, 1<<order, func(i int) error {
		share := float64(bits.Reverse64(uint64(i))>>(64-order)) / float64(int(1)<<order-1)
		s, err := p.addSpot(geometry.Offset(share * float64(p.size-length)))
		p.spread = append(p.spread, s)
		return err
	})
	return cmp.Or(err, p.settle())
}

func (p *prober) survey(ctx context.Context) error {
	return p.repeat(ctx, stage{surveyedBy, 0.45, 0.7}, len(p.spread), func(i int) error { return p.measure(p.spread[i]) })
}

func (p *prober) addSpot(at geometry.Offset) (*spot, error) {
	s := &spot{RateSample: geometry.RateSample{At: at - at%alignment, Length: p.piece * spotPieces}, touched: -driveCache}
	i, _ := slices.BinarySearchFunc(p.spots, s, func(a, b *spot) int { return cmp.Compare(a.At, b.At) })
	p.spots = slices.Insert(p.spots, i, s)
	if p.fill == nil {
		return s, nil
	}
	p.traffic += s.Length
	s.touched = p.traffic
	return s, p.fill(s.At, s.Length)
}

// settle waits for what fill wrote, which would else compete with the reads.
func (p *prober) settle() error {
	if p.fill == nil {
		return nil
	}
	_, err := p.time(&Op{Kind: Sync})
	return err
}

// measure adds a reading to a spot. If the drive may still remember the spot,
// it first measures those that have waited longest.
func (p *prober) measure(s *spot) error {
	forgotten := min(driveCache, int64(len(p.spots))*s.Length/2)
	for p.traffic-s.touched < forgotten && !p.past(refinedBy) {
		oldest := slices.MinFunc(p.spots, func(a, b *spot) int { return cmp.Compare(a.touched, b.touched) })
		if err := p.read(oldest); err != nil || oldest == s {
			return err
		}
	}
	return p.read(s)
}

func (p *prober) read(s *spot) error {
	readPieces := p.readOverlapped
	if geometry.Moves(p.seeks) {
		readPieces = p.readSingly
	}
	ends, err := readPieces(s.At)
	s.touched = p.traffic
	if err == nil && len(ends) == spotPieces {
		// The first pieces include the seek, and may come from read-ahead.
		s.Rates = append(s.Rates, geometry.RateOf(2*p.piece, usualLap(ends[1:])))
	}
	return err
}

// usualLap returns the mean time of two pieces, leaving out stalls. It takes
// two because a read that the host notices late makes the next seem quick.
func usualLap(ends []time.Duration) time.Duration {
	slices.Sort(ends)
	laps := make([]time.Duration, len(ends)-2)
	for i := range laps {
		laps[i] = ends[i+2] - ends[i]
	}
	slices.Sort(laps)
	median := laps[len(laps)/2]
	var sum, n time.Duration
	for _, lap := range laps {
		if (lap - median).Abs() <= median/12 {
			sum, n = sum+lap, n+1
		}
	}
	return max(sum/n, time.Microsecond)
}
