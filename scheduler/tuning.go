package scheduler

import (
	"cmp"
	"math"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	// PauseLimit is how long an admitted stream that reads nothing keeps its place.
	PauseLimit = 10 * time.Minute
	// reopenGrace is how long a stream outlives its handle: media servers
	// close and reopen a file between ranges.
	reopenGrace = 3 * time.Second
	// idleLimit is how long a stream without a place is remembered.
	idleLimit = 30 * time.Second
	// patience is how long a newcomer, for whom there is disk time on average,
	// is favoured while it waits for a gap in the schedule.
	patience = 10 * time.Second

	// usualVisit bounds the transfer time of a visit, unless planned blocks are longer.
	usualVisit = 400 * time.Millisecond
	// longestPlaying bounds the playing time of a visit.
	longestPlaying = 30 * time.Second
	// pieceTime is the transfer time of one request to a device.
	pieceTime = 10 * time.Millisecond

	// firstPicture is the playing time that a player reads before it starts.
	firstPicture = 500 * time.Millisecond

	// streamBytes of sequential reading make a stream. ffprobe reads up to 5 MB.
	streamBytes = 8 << 20
	// persistence is how long a reader of a movie must go on to be a stream in any case.
	persistence = 4 * time.Second
	// reorderBytes is how far a request may be from its stream's position and
	// not be a seek. The kernel's read-ahead delivers requests out of order.
	reorderBytes = 2 << 20
	reorderTime  = 50 * time.Millisecond

	// maxPromise is the share of disk time that may be promised. The rest
	// absorbs starts and seeks even if every rotation is the worst.
	maxPromise = 0.98

	// youngScale and growthDivisor shape visitTime. They come from simulating a
	// full audience that arrives within 15 seconds.
	youngScale    = 7
	growthDivisor = 12

	// depth is the number of requests in a device at once: one in service and
	// one behind it. More would only delay a start.
	depth = 2
)

// Shares of the buffer that admitted streams may come to hold.
const (
	// visitShare is the sum of one visit for each viewer of a full disk.
	visitShare = 0.9
	// eagerShare is filled whenever the disk has nothing else to do.
	eagerShare = 0.72
	// admitShare bounds what is promised to newcomers, and keepShare what is
	// promised to those admitted before, whose pauses shift the peaks.
	admitShare = 0.86
	keepShare  = 0.95
)

// tuning holds the sizes and times that follow from the disks and the buffer.
type tuning struct {
	// visit is the playing time that a stream gets from one seek. With the disk
	// full, streams hold half of that on average and need room for bad luck.
	visit time.Duration
	// slot is the step of the ledger: reads due in one slot share a sweep.
	// Longer slots shorten seeks, and cost their length in buffer.
	slot time.Duration
	tick time.Duration
	// drift is how far a reader may stray from its booking before it is rebooked.
	drift time.Duration
	// guard moves deadlines forward by the longest that a request already in
	// the device can keep a sweep waiting.
	guard time.Duration
	// hold is how long a start may be held back, and patience how long a
	// newcomer is favoured.
	hold, patience time.Duration

	mean geometry.Rate // of one disk
	// access is the worst seek and rotation within a sweep of a full disk.
	access time.Duration
	// piece is the size of one request to a device, and first of the read that
	// follows an open or a seek: one revolution's worth, at most doubling its cost.
	piece, first int64
	// longestVisit bounds the transfer time of one visit.
	longestVisit time.Duration
	// guess stands in for a movie's rate until that is known.
	guess layout.Timeline
}

func tune(cfg Config) tuning {
	var total geometry.Rate
	for _, d := range cfg.Disks {
		total += d.Geometry.MeanRate()
	}
	first := cfg.Disks[0].Geometry
	total *= max(cfg.Zoning.Rate(first)/first.MeanRate(), 1)
	_, block := cfg.Zoning.BlockTimes(first)
	t := tuning{mean: total / geometry.Rate(len(cfg.Disks)), longestVisit: max(usualVisit, block)}
	t.hold = cmp.Or(cfg.Patience, patience)
	t.patience = max(t.hold, patience)
	t.visit = min(time.Duration(float64(total.Time(cfg.Buffer))*visitShare), longestPlaying)
	t.slot = min(max(t.visit/10, 100*time.Millisecond), 2*time.Second)
	t.tick, t.drift = t.slot/4, t.slot/2
	t.guess = layout.Constant(min(20*geometry.Mbps, t.mean/16))

	fit := func(n int64) int64 { return layout.RoundUp(max(1, min(n, cfg.Buffer/32)), cfg.Block) }
	t.piece = fit(t.mean.Bytes(pieceTime))
	t.first = fit(min(t.mean.Bytes(8*time.Millisecond), 3<<19))
	for _, d := range cfg.Disks {
		slowest, _ := d.Geometry.RateRange()
		t.access = max(t.access, d.Geometry.Seek(0.15)+d.Geometry.Rotation())
		t.guard = max(t.guard, depth*(d.Geometry.MaxSeek+d.Geometry.Rotation()+slowest.Time(t.piece)))
	}
	return t
}

// slots returns the time of a number of slots.
func (t *tuning) slots(n float64) time.Duration { return time.Duration(n * float64(t.slot)) }

// visitTime returns the transfer time of one visit to a stream of some age.
//
// Long visits save seeks, but a stream must first read that far ahead, and a
// crowd that arrives together has no disk time for that. So visits begin at
// the length that balances the two costs, and grow.
func (t *tuning) visitTime(rate geometry.Rate, age time.Duration) time.Duration {
	young := time.Duration(youngScale * math.Sqrt(t.access.Seconds()*float64(t.mean/rate)) * float64(time.Second))
	// Slow streams are many, so their sum strays less from its mean and leaves more room.
	grown := max(t.visit, min(young, t.visit)*13/10)
	playing := min(young+max(age, 0)/growthDivisor, grown)
	return min(t.mean.Time(max(rate.Bytes(playing), t.first)), t.longestVisit)
}

// splitAt returns the transfer time from which an extent is read in several
// visits. Rounding a visit up to the whole extent saves a seek, but where the
// buffer already bounds the aim, the memory would cost more viewers than that gains.
func (t *tuning) splitAt(aim time.Duration, rate geometry.Rate) time.Duration {
	affordable := t.mean.Time(rate.Bytes(t.visit * 3 / 2))
	return min(aim*3/2, max(affordable, aim*6/5))
}
