package device

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/dustin/go-humanize"

	"reelfs/layout/geometry"
)

const minProbeSize = 16 << 20

// Each stage of a probe ends by this time since its start, however little it
// has done, so that a slow device gets a coarse profile and not a long wait.
const (
	preparedBy = 25 * time.Second
	soughtBy   = 47 * time.Second
	surveyedBy = 72 * time.Second
	refinedBy  = 95 * time.Second
)

// Probe measures the first size bytes of a file, in under two minutes, and
// tells progress the share that is done. It changes no byte. It writes only to
// an image's holes, and only the zeros that they read as.
func (f *File) Probe(ctx context.Context, size int64, progress func(share float64)) (geometry.Profile, error) {
	profile, err := f.probe(ctx, min(size, f.Size()), progress)
	if err != nil {
		return profile, fmt.Errorf("cannot measure %q: %w", f.file.Name(), err)
	}
	return profile, nil
}

func (f *File) probe(ctx context.Context, size int64, progress func(float64)) (geometry.Profile, error) {
	const wayOut = "choose a built-in profile instead"
	if size < minProbeSize {
		return geometry.Profile{}, fmt.Errorf("it has only %s: a probe needs %s",
			humanize.IBytes(uint64(size)), humanize.IBytes(minProbeSize))
	}
	if !f.Direct() {
		return geometry.Profile{}, fmt.Errorf("it refuses O_DIRECT, so only the page cache would be timed: %s", wayOut)
	}
	p := prober{device: f, clock: WallClock(), size: size, progress: progress}
	if !f.block {
		if err := f.checkSoleUser(); err != nil {
			return geometry.Profile{}, err
		}
		p.fill = f.fillHoles
	}
	return p.run(ctx)
}

// prober is one run of the probe.
type prober struct {
	device   Device
	clock    Clock
	size     int64
	progress func(share float64)
	// fill, if set, makes reads of a stretch reach the disk.
	fill func(at geometry.Offset, length int64) error
	// idle, if set, is called in place of waiting. It lets simulated time pass.
	idle func()

	start   time.Duration
	random  *rand.Rand
	buffers [2][]byte
	// piece is the length by which a rate is timed.
	piece int64
	// spots are in the order of their offsets.
	spots []*spot
	// spread holds the first spots in an order of which any start is spread evenly.
	spread []*spot
	// traffic counts the bytes that have passed through the drive's cache.
	traffic int64
	seeks   []geometry.SeekSample
}

func (p *prober) run(ctx context.Context) (geometry.Profile, error) {
	p.start, p.random = p.clock.Now(), rand.New(rand.NewPCG(1, 1))
	p.size -= p.size % alignment
	p.buffers = [2][]byte{Aligned(maxPiece), Aligned(maxPiece)}
	for _, stage := range []func(context.Context) error{p.choosePiece, p.spreadSpots, p.timeSeeks, p.survey, p.refine} {
		if err := stage(ctx); err != nil {
			return geometry.Profile{}, err
		}
	}
	var rates []geometry.RateSample
	for _, s := range p.spots {
		if len(s.Rates) > 0 {
			rates = append(rates, s.RateSample)
		}
	}
	p.progress(1)
	return geometry.Fit(p.size, rates, p.seeks)
}

// stage is a part of a probe: when it must end, and its span on the progress bar.
type stage struct {
	by       time.Duration
	from, to float64
}

func (p *prober) past(t time.Duration) bool { return p.clock.Now()-p.start >= t }

// repeat calls step for 0 to n-1, or until the stage's time is up.
func (p *prober) repeat(ctx context.Context, s stage, n int, step func(i int) error) error {
	for i := 0; i < n && !p.past(s.by); i++ {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := step(i); err != nil {
			return err
		}
		p.progress(s.from + (s.to-s.from)*float64(i+1)/float64(n))
	}
	return nil
}
