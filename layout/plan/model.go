// Package plan is the configuration planner of Ghandeharizadeh, Kim and Shahabi.
// It finds the arrangement of a disk's zones with which FIXB or VARB meets a
// goal in the least memory, and so at the least cost. docs/planning.md has the method.
package plan

import (
	"cmp"
	"math"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	// leastSeek keeps blocks from vanishing on a device without an arm.
	leastSeek = 100 * time.Microsecond
	// longestScan, in seconds, is as good as never, and still fits a time.Duration.
	longestScan = 1e8
)

// Goal is what the disk must do.
type Goal struct {
	Rate    geometry.Rate
	Streams int
	// Latency bounds the wait for a start, unless it is zero.
	Latency time.Duration
	// WorkingSet is the bytes that must lie on-pattern.
	WorkingSet int64
	Library    Library
}

// Library is a collection that lives on slower storage, of which the disk
// holds the working set and as much more as fits. The zero value is none.
type Library struct {
	Size, Movie int64
	// Hits is the share of the requests that are for the working set.
	Hits float64
	// Rate is that of the slower storage.
	Rate geometry.Rate
}

// Fetch returns the mean wait for movies that are not among the usable bytes of
// the disk: the paper's equation 9.
func (g Goal) Fetch(usable int64) time.Duration {
	l := g.Library
	if l.Size == 0 {
		return 0
	}
	cold, resident := l.Size/l.Movie-g.WorkingSet/l.Movie, usable/l.Movie-g.WorkingSet/l.Movie
	if resident >= cold || cold <= 0 {
		return 0
	}
	misses := (1 - l.Hits) * (1 - float64(max(resident, 0))/float64(cold))
	return seconds(misses * float64(l.Movie) / float64(l.Rate))
}

// Prices are those of a gigabyte (10^9 bytes) of RAM and of the disk, in any one currency.
type Prices struct{ RAM, Disk float64 }

// Cost is the paper's equation 8.
func (p Prices) Cost(memory int64) float64 { return float64(memory)/1e9*p.RAM + p.Disk }

// Config is an arrangement and what the model says of it.
type Config struct {
	Zones Arrangement
	// Blocks holds each zone's block size in bytes.
	Blocks []float64
	// Scan is the time of one pass over the zones, which is also the longest
	// wait for a start. Latency adds Goal.Fetch.
	Scan, Latency time.Duration
	// Memory is what all viewers hold at most, if they scan in step.
	Memory float64
	// Usable is the bytes that lie on-pattern when the first zone is full.
	Usable int64
}

// Model is the paper's core for one disk, policy and goal.
//
// One set of equations serves both policies. A zone's block is its weight times
// a unit: FIXB's weights are 1 and its unit is bytes; VARB's weights are the
// zones' rates and its unit is seconds.
type Model struct {
	Goal
	disk   *geometry.Disk
	policy layout.Policy
	// zoneSeek comes before each block and returnSeek after each scan, in seconds.
	zoneSeek, returnSeek float64
}

// NewModel returns the model of layout.FIXB or layout.VARB.
func NewModel(d *geometry.Disk, policy layout.Policy, g Goal) Model {
	var widest float64
	for _, z := range Physical(d) {
		widest = max(widest, d.Stroke(z.From, z.To))
	}
	within := max(cmp.Or(d.ZoneSeek, d.Seek(widest)+d.Rotation()), leastSeek)
	return Model{Goal: g, disk: d, policy: policy, zoneSeek: within.Seconds(), returnSeek: max(d.MaxSeek, within).Seconds()}
}

func (m *Model) weight(z Zone) float64 {
	if m.policy == layout.VARB {
		return float64(z.Rate)
	}
	return 1
}

// depth returns the units that a zone holds.
func (m *Model) depth(z Zone) float64 { return float64(z.To-z.From) / m.weight(z) }

// gain returns the bytes per unit that a viewer gets from a zone, less those
// that it plays while all viewers' blocks there are transferred.
func (m *Model) gain(z Zone, viewers int) float64 {
	return m.weight(z) * (1 - float64(viewers)*float64(m.Rate/z.Rate))
}

// unit solves equations 4 and 7: the gains must cover what is played during the
// seeks of a scan. The result is negative or infinite if they cannot.
func (m *Model) unit(zones int, gain float64) float64 {
	return float64(m.Rate) * (m.returnSeek + float64(zones*m.Streams)*m.zoneSeek) / gain
}

// seekLoss returns the bytes that a viewer plays during the seeks in one zone.
func (m *Model) seekLoss() float64 { return float64(m.Rate) * float64(m.Streams) * m.zoneSeek }

// Evaluate applies the model to an arrangement. It reports false if the zones
// are too slow for the viewers, or too small for one block each.
func (m *Model) Evaluate(a Arrangement) (Config, bool) {
	var gain, weight float64
	depth := math.Inf(1)
	for _, z := range a {
		gain, weight, depth = gain+m.gain(z, m.Streams), weight+m.weight(z), min(depth, m.depth(z))
	}
	unit := m.unit(len(a), gain)
	if gain <= 0 || unit > depth {
		return Config{}, false
	}
	c := Config{Zones: a, Scan: seconds(unit * weight / float64(m.Rate)), Usable: int64(math.Floor(depth/unit) * unit * weight)}
	c.Latency = c.Scan + m.Fetch(c.Usable)

	// A viewer's buffer is fullest just after one of its blocks has arrived.
	// Playing is put off for as long as it would otherwise run dry.
	var level, lowest, highest float64
	for _, z := range a {
		c.Blocks = append(c.Blocks, unit*m.weight(z))
		highest = max(highest, level+unit*max(m.gain(z, 1), 0))
		level += unit*m.gain(z, m.Streams) - m.seekLoss()
		lowest = min(lowest, level)
	}
	c.Memory = float64(m.Streams) * (highest - lowest)
	return c, true
}

// meets reports whether a latency and a usable size are within the goal.
func (g Goal) meets(latency time.Duration, usable int64) bool {
	return usable >= g.WorkingSet && (g.Latency == 0 || latency <= g.Latency)
}

func seconds(s float64) time.Duration {
	return time.Duration(min(s, longestScan) * float64(time.Second))
}
