package capacity

import (
	"cmp"
	"math"
	"slices"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
	"reelfs/scheduler"
)

const spaceMargin = 1.02

// modelled plans FIXB, VARB or the slowest-zone baseline by the paper's model.
func (r Request) modelled(policy layout.Policy) (*plan.Plan, error) {
	d, search := r.Disk.Scale(r.Disk.Capacity()), r.Search
	if policy == layout.Linear {
		search = plan.Search{Method: plan.Slowest}
	}
	m := plan.NewModel(d, policy, r.Goal)
	c, ok := m.Solve(search)
	if !ok {
		return nil, &unmetError{policy, m.Explain(search)}
	}
	// A volume holds a little less than the model: the middle band is not on-pattern.
	if m.WorkingSet = int64(float64(r.WorkingSet) * spaceMargin); c.Usable < m.WorkingSet {
		if roomier, ok := m.Solve(search); ok && (r.Latency == 0 || roomier.Scan+r.Fetch(roomier.Usable) <= r.Latency) {
			c = roomier
		}
	}
	p := r.blank(policy)
	p.Streams, p.Zones, p.BlockMB, p.ScanMemoryMB = r.Streams, len(c.Zones), slices.Max(c.Blocks)/1e6, c.Memory/1e6
	p.WastedSpacePct = 100 - 100*float64(c.Usable)/float64(d.End())

	a, needed := r.size(p, c)
	_, _, onPattern := space(d, p.Zoning()).Pattern(policy)
	fetch, allowed := r.Fetch(c.Usable), time.Duration(0)
	if r.Latency > 0 {
		allowed = r.Latency - fetch
	}
	p.OnPatternMB, p.PatienceS = float64(onPattern)/1e6, patience(max(c.Scan, a.Start()))

	// The formula does not know the luck of a small audience, so it may need a margin.
	var o outcome
	var err error
	most := cmp.Or(r.Buffer, plan.MaxMemory)
	for _, margin := range []float64{1, 1.25, 1.5, 2, 3} {
		r.setMemory(p, min(wholeMiB(int64(margin*float64(needed))), most))
		if o, err = try(p, a.Viewers); err != nil {
			return nil, err
		}
		if o.holds || p.Memory() == most {
			break
		}
	}
	limit, start := plan.Bandwidth, o.start
	if p.MountStreams = a.Viewers; !o.within(allowed) {
		if o.holds {
			limit = plan.Latency
		} else if p.Memory() == most {
			limit = plan.Memory
		}
		p.MountStreams, start, err = confirm(p, a.Viewers-1, allowed)
	}
	// A scan that is shorter than a player's first picture is no bound on a real start.
	p.LatencyS = (max(c.Scan, start) + fetch).Seconds()
	r.judge(p, limit)
	return p, err
}

// size gives the plan its bands. It returns the audience that a mount has time
// for, which may be less than the model's, and the buffer that it needs.
func (r Request) size(p *plan.Plan, c plan.Config) (scheduler.Audience, int64) {
	var bytes, took float64
	for i, z := range c.Zones {
		bytes, took = bytes+c.Blocks[i], took+c.Blocks[i]/float64(z.Rate)
	}
	a, speed := audience(p, r.Streams), geometry.Rate(bytes/took)
	visit, ok := a.Visit(speed)
	for ; !ok && a.Viewers > 1; visit, ok = a.Visit(speed) {
		a.Viewers--
	}
	blocksOf := func(playing time.Duration) layout.Zoning {
		return zoning(a.Disk, p.Policy(), c, float64(r.Rate.Bytes(playing))*float64(len(c.Zones))/bytes)
	}
	// Blocks shorter than a visit would be read a cycle ahead, and fill the buffer.
	z := blocksOf(visit)
	z = blocksOf(max(visit, a.VisitIn(max(a.Buffer(visit, z), r.MinBuffer), z)))
	if z.Policy != layout.Linear {
		for _, b := range z.Bands {
			p.Bands = append(p.Bands, plan.Band{From: int64(b.From), To: int64(b.To), Block: b.Block})
		}
	}
	return a, max(a.Buffer(visit, z), int64(c.Memory), r.MinBuffer)
}

// zoning returns the bands of a mount, whose blocks are the model's times
// stretch. They are never smaller than the model's, nor so small that copying
// and the map suffer, and each band holds a few.
func zoning(d *geometry.Disk, policy layout.Policy, c plan.Config, stretch float64) layout.Zoning {
	s, room := space(d, layout.Zoning{}), math.Inf(1)
	for i, z := range c.Zones {
		stretch = max(stretch, 1, float64(max(z.Rate.Bytes(s.Slice/2), 2*s.Block))/c.Blocks[i])
		room = min(room, float64(z.To-z.From)/2/c.Blocks[i])
	}
	z := layout.Zoning{Policy: policy}
	for i, zone := range c.Zones {
		z.Bands = append(z.Bands, layout.Band{From: zone.From, To: zone.To, Block: max(int64(c.Blocks[i]*min(stretch, room)), 1)})
	}
	return s.AroundMiddle(z)
}

// patience returns how long to hold a start back, if it may take wait in all.
func patience(wait time.Duration) float64 {
	return min(wait/(2*startMargin), time.Hour).Seconds()
}

func audience(p *plan.Plan, viewers int) scheduler.Audience {
	return scheduler.Audience{Disk: p.Disk.Scale(p.Disk.Capacity()), Rate: p.Rate(), Viewers: viewers}
}

func wholeMiB(n int64) int64 { return layout.RoundUp(n, 1<<20) }
