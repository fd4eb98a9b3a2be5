package volume

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"
)

const (
	playsHalfLife = 14 * 24 * time.Hour
	// hysteresis is how many times as popular a movie must be to take another's
	// place, or to be laid out again.
	hysteresis = 2
	// hotPlays is the count from which a movie without the attribute may be hot.
	hotPlays = 2.5
)

func (n *inode) plays(now time.Time) float64 {
	age := max(now.Sub(time.Unix(n.PlayedAt, 0)), 0)
	return float64(n.Plays) * math.Exp2(-float64(age)/float64(playsHalfLife))
}

// popularity is the attribute, or else the decayed count of plays.
func (n *inode) popularity(now time.Time) float64 {
	if value := n.setting(popularitySetting); value != "" {
		if p, err := parsePopularity(value); err == nil {
			return min(p, math.MaxFloat32)
		}
	}
	return n.plays(now)
}

func (v *Volume) countPlay(ino Ino, now time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if n, err := v.nodeToChange(ino); err == nil && n.named() {
		n.Plays, n.PlayedAt = float32(n.plays(now)+1), max(now.Unix(), 0)
		v.changes.inode(n)
		v.upkeep.stale = true
	}
}

// ranked returns movies, the most popular first.
func ranked(movies []*inode, score func(*inode) float64) []*inode {
	scores := make(map[*inode]float64, len(movies))
	for _, n := range movies {
		scores[n] = score(n)
	}
	slices.SortFunc(movies, func(a, b *inode) int { return cmp.Or(cmp.Compare(scores[b], scores[a]), byIno(a, b)) })
	return movies
}

// chooseHot decides which movies belong in the rim band: the most popular, the
// last of them perhaps in part. Those that are there count double.
func (v *Volume) chooseHot(now time.Time) {
	room, _ := v.space.HotBandSize()
	if room == 0 {
		return
	}
	score := func(n *inode) float64 {
		p := n.popularity(now)
		if n.Hot {
			p *= hysteresis
		}
		if p < hotPlays && n.setting(popularitySetting) == "" {
			return 0
		}
		return p
	}
	for _, n := range ranked(slices.Collect(maps.Keys(v.upkeep.movies)), score) {
		hot := room > 0 && n.named() && score(n) > 0
		if hot {
			room -= n.Size
		}
		if hot != n.Hot {
			n.Hot, n.Placed = hot, 0
			v.changes.inode(n)
		}
	}
}
