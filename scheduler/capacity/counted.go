package capacity

import (
	"reelfs/layout"
	"reelfs/layout/plan"
)

// counted plans a layout that has nothing to arrange. Its count is what a strict
// mount admits: with the stated buffer, or else with the first of a doubling
// series that is enough.
func (r Request) counted(policy layout.Policy) (*plan.Plan, error) {
	p := r.blank(policy)
	a := audience(p, r.Streams)
	lanes, slice, onPattern := space(a.Disk, layout.Zoning{}).Pattern(policy)
	p.Zones, p.BlockMB, p.OnPatternMB = lanes, float64(slice)/1e6, float64(onPattern)/1e6
	p.WastedSpacePct = 100 - 100*float64(onPattern)/float64(a.Disk.End())
	fetch := r.Fetch(onPattern)
	wait := r.Latency
	if wait > 0 {
		wait = max(wait-fetch, 1)
		p.PatienceS = patience(wait)
	}

	buffer, largest := r.Buffer, r.Buffer
	speed := a.Disk.MeanRate()
	if policy == layout.NCTT {
		speed, _ = a.Disk.RateRange() // the least popular movies lie at the hub
	}
	visit, fits := a.Visit(speed)
	if r.Buffer == 0 {
		longest, _ := a.Visit(r.Rate)
		largest = min(wholeMiB(max(a.Buffer(longest, layout.Zoning{}), r.MinBuffer)), plan.MaxMemory)
		// The formula allows for the longest seeks, which a sweep seldom makes.
		for buffer = r.MinBuffer; 3*buffer < a.Buffer(visit, layout.Zoning{}) || !fits && buffer < largest; {
			buffer *= 2
		}
	}
	// More come than the disk can feed, so that one refusal by chance loses no place.
	crowd := int(a.Disk.MeanRate()/r.Rate)*9/8 + 2
	for ; ; buffer *= 2 {
		r.setMemory(p, min(buffer, largest))
		report, err := play(p, crowd, 1)
		if err != nil {
			return nil, err
		}
		if report.Guaranteed < r.Streams && buffer < largest {
			continue
		}
		viewers, start, err := confirm(p, report.Guaranteed, wait)
		if err != nil {
			return nil, err
		}
		if viewers < r.Streams && buffer < largest && (wait == 0 || a.Start() <= wait) {
			continue
		}
		p.Streams, p.MountStreams, p.LatencyS = viewers, viewers, (start + fetch).Seconds()
		limit := plan.Bandwidth
		if report.Guaranteed >= r.Streams && wait > 0 {
			limit = plan.Latency
		} else if fits && r.Buffer > 0 && r.Buffer < a.Buffer(visit, layout.Zoning{}) {
			limit = plan.Memory
		}
		if limit = r.judge(p, limit); p.Unmet == "" {
			return p, nil
		}
		return p, &unmetError{policy, plan.Shortfall{Limit: limit, Nearest: r.nearest(p)}}
	}
}

// nearest returns the goal that a plan meets on a mount, if it feeds anybody.
func (r Request) nearest(p *plan.Plan) []plan.Goal {
	g := r.Goal
	g.Streams, g.WorkingSet = min(g.Streams, p.MountStreams), min(g.WorkingSet, int64(p.OnPatternMB)*1e6)
	if g.Streams > 0 {
		return []plan.Goal{g}
	}
	if r.Latency == 0 {
		return nil
	}
	r.Latency = 0
	patient, _ := r.counted(p.Policy())
	if patient == nil || patient.MountStreams == 0 {
		return nil
	}
	g.Streams, g.Latency = min(r.Streams, patient.MountStreams), roundedUp(patient.LatencyS)
	return []plan.Goal{g}
}
