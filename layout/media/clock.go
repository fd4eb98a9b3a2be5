package media

import "time"

const (
	// Within these steps a track's timestamps are taken as they are.
	maxStepForward = 10 * time.Second
	maxStepBack    = time.Second
)

// clock turns timestamps that wrap, jump or start again, as in broadcasts and
// joined files, into playing time.
type clock struct {
	s      *source
	bits   int   // of a timestamp
	hertz  int64 // timestamps to the second
	tracks []*clockTrack
	uses   int64
}

// reading ties a timestamp to a playing time, both in the clock's units.
type reading struct{ stamp, played int64 }

type clockTrack struct {
	last, beforeLast reading
	step             int64 // the last ordinary one
	used             int64 // when, by clock.uses; zero if never
}

func (c *clock) newTrack() *clockTrack {
	t := &clockTrack{}
	if len(c.tracks) == maxTracks {
		c.s.pastLimit("it has more than 256 tracks")
	}
	c.tracks = append(c.tracks, t)
	return t
}

func (c *clock) units(d time.Duration) int64 { return int64(d) * c.hertz / int64(time.Second) }

// since is the shortest way from r to stamp, around the wrap if need be.
func (c *clock) since(r reading, stamp int64) int64 {
	return (stamp - r.stamp) << (64 - c.bits) >> (64 - c.bits)
}

// read returns the playing time of a track's next packet, and a guess at how
// long that lasts.
func (c *clock) read(t *clockTrack, stamp int64) (at, length time.Duration) {
	back, forward := c.units(maxStepBack), c.units(maxStepForward)
	step, overLast := c.since(t.last, stamp), c.since(t.beforeLast, stamp)
	var played int64
	switch {
	case t.used > 0 && step >= -back && step <= forward:
		played = t.last.played + step
		if step > 0 && step <= back {
			t.step = step
		}
	case t.used > 0 && overLast >= 0 && overLast <= back: // the last was a stray
		played = t.beforeLast.played + overLast
	default:
		played = c.rejoin(t, stamp)
	}
	t.beforeLast, t.last = t.last, reading{stamp, played}
	if t.used == 0 {
		t.beforeLast = t.last
	}
	c.uses++
	t.used = c.uses
	if length = toTime(t.step, 1, c.hertz); length > tick {
		length /= 2 // a bundle of frames, and the last may be nearly empty
	}
	return toTime(played, 1, c.hertz), length
}

// rejoin places a track that is new or has jumped: in step with another that
// shows a like timestamp, or else right after all that has played.
func (c *clock) rejoin(t *clockTrack, stamp int64) int64 {
	back, forward := c.units(maxStepBack), c.units(maxStepForward)
	var now, inStep, freshest int64
	for _, other := range c.tracks {
		now = max(now, other.last.played+other.step)
		ahead := c.since(other.last, stamp)
		played := other.last.played + ahead
		near := max(ahead, -ahead) <= forward
		if other != t && other.used > freshest && near && (t.used == 0 || played >= t.last.played-back) {
			inStep, freshest = played, other.used
		}
	}
	if freshest > 0 {
		return inStep
	}
	return now
}
