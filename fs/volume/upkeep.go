package volume

import (
	"context"
	"errors"
	"sync"
	"time"

	"reelfs/layout"
	"reelfs/scheduler"
)

const (
	// A movie is left alone until it has not changed for quietClosed, or for
	// quietOpen while a program that wrote it keeps it open.
	quietClosed = time.Second
	quietOpen   = time.Minute
	// retryAfter is how long a movie waits after upkeep on it has failed.
	retryAfter = time.Hour
)

// upkeep indexes movies and moves them to where their policies want them. What
// is left to do follows from the inodes, so it goes on after a crash.
type upkeep struct {
	// movies holds the files that are, or once were, too large to be packed.
	movies map[*inode]struct{}
	// stale says that something has changed since the movies were last looked over.
	stale  bool
	failed map[Ino]time.Time
	jobs   []*job

	// turn is held by whoever moves data. yield asks the background to give it up.
	turn  chan struct{}
	yield context.CancelFunc
	// asking counts the users who wait for the turn.
	asking int

	indexing sync.Mutex
	// staging counts the writes from the cold store that are in flight.
	staging int
	// rebuilding is held by whoever fills new disks, and replacing by whoever seats one.
	rebuilding chan struct{}
	replacing  sync.Mutex
	// replacers counts the users who wait for a rebuild. stopRebuild makes the background leave it to them.
	replacers   int
	stopRebuild context.CancelFunc
}

func (u *upkeep) init() {
	u.movies, u.failed, u.turn, u.stale = map[*inode]struct{}{}, map[Ino]time.Time{}, make(chan struct{}, 1), true
	u.rebuilding = make(chan struct{}, 1)
}

// takeTurn waits, releasing mu, until the caller alone may move data.
func (v *Volume) takeTurn(ctx context.Context) (release func(), err error) {
	u := &v.upkeep
	u.asking++
	if u.yield != nil {
		u.yield()
	}
	v.unlocked(func() {
		select {
		case u.turn <- struct{}{}:
		case <-ctx.Done():
			err = ctx.Err()
		}
	})
	u.asking--
	return func() { <-u.turn }, err
}

func (v *Volume) needsMoving(n *inode, now time.Time) bool {
	policy := v.policy(n)
	return n.Placed != policy || policy == layout.NCTT && n.popularity(now) >= hysteresis*float64(n.PlacedFor)+1
}

// untidy returns the movies that upkeep has yet to see to.
func (v *Volume) untidy(now time.Time) []*inode {
	var movies []*inode
	for n := range v.upkeep.movies {
		if n.named() && n.Size >= layout.SmallFile && n.Evicted == 0 && (!n.Indexed || v.needsMoving(n, now)) &&
			now.Sub(v.upkeep.failed[n.ino]) > retryAfter {
			movies = append(movies, n)
		}
	}
	return movies
}

func (n *inode) quiet(now time.Time) bool {
	b := n.body
	return b == nil || b.clean() && now.Sub(b.editedAt) > quietClosed && (b.writers == 0 || now.Sub(b.editedAt) > quietOpen)
}

// nextUntidy returns the movie to see to now, or nil. Timelines come first, as
// they are quick. Then come movies that must leave the rim band, to make room,
// and then the rest by popularity.
func (v *Volume) nextUntidy(now time.Time) *inode {
	v.chooseHot(now)
	movies := v.untidy(now)
	v.upkeep.stale = len(movies) > 0
	var next *inode
	urgency := func(n *inode) int {
		switch {
		case !n.Indexed:
			return 2
		case !n.Hot && v.space.InHotBand(n.footprint()):
			return 1
		}
		return 0
	}
	for _, n := range ranked(movies, func(n *inode) float64 { return n.popularity(now) }) {
		if n.quiet(now) && (next == nil || urgency(n) > urgency(next)) {
			next = n
		}
	}
	return next
}

func (v *Volume) keepTidy(ctx context.Context) {
	var lookedAt time.Time
	every(ctx, 2*beat, nil, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		// Counts of plays decay, and failures expire, with nothing else changing.
		if time.Since(lookedAt) > retryAfter {
			lookedAt, v.upkeep.stale = time.Now(), true
		}
		for v.upkeep.stale && v.upkeep.asking == 0 && v.writable() == nil && v.tidyOne(ctx) {
		}
	})
}

// tidyOne takes one movie a step further, and reports whether there was one.
func (v *Volume) tidyOne(ctx context.Context) bool {
	u := &v.upkeep
	select {
	case u.turn <- struct{}{}:
		defer func() { <-u.turn }()
	default:
		return false
	}
	next := v.nextUntidy(time.Now())
	if next == nil {
		return false
	}
	ctx, u.yield = context.WithCancel(ctx)
	defer u.yield()
	n, err := v.pin(next.ino)
	if err == nil {
		defer v.unpin(n)
		if n.Indexed {
			j := v.startJob("relayout", n.Size, nil)
			defer j.end()
			err = v.relayout(ctx, n, scheduler.Upkeep, j)
		} else if err = v.index(ctx, n, scheduler.Upkeep); err == nil && !n.Indexed {
			err = errors.New("there is no room to store its timeline")
		}
	}
	if err != nil && !errors.Is(err, errEdited) && ctx.Err() == nil && v.writable() == nil {
		u.failed[next.ino] = time.Now()
		v.log.Warnf("upkeep leaves %q for an hour: %v", next.path(), err)
	}
	return ctx.Err() == nil
}
