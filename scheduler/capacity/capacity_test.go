package capacity

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
	"reelfs/scheduler/sim"
)

const hp, seagate = "hp-c2247", "seagate-st31200w"

func request(disk string, method plan.Method, streams int) Request {
	profile, _ := geometry.Builtin(disk)
	return Request{
		Goal: plan.Goal{Rate: 1.5 * geometry.Mbps, Streams: streams},
		Disk: profile, Search: plan.Search{Method: method}, MinBuffer: 16 << 20,
	}
}

// replay plays a plan's audience with choices and rotations that the planner has not seen.
func replay(t *testing.T, p *plan.Plan, viewers int) sim.Report {
	t.Helper()
	s, err := Scenario(p, viewers)
	if err != nil {
		t.Fatal(err)
	}
	s.Seed = 1000
	r, err := sim.Run(s)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestPlansHold(t *testing.T) {
	for _, c := range []struct {
		disk       string
		policy     layout.Policy
		method     plan.Method
		workingSet int64
		streams    []int
	}{
		{hp, layout.FIXB, plan.None, 0, []int{1, 8, 13}},
		{hp, layout.VARB, plan.None, 0, []int{2, 14}},
		{hp, layout.FIXB, plan.Exact, 0, []int{17}},
		{hp, layout.VARB, plan.MinW, 810e6, []int{12}},
		{hp, layout.Linear, "", 0, []int{10}},
		{hp, layout.TrackPair, "", 0, []int{13}},
		{hp, layout.LogicalTrack, "", 0, []int{12}},
		{seagate, layout.FIXB, plan.None, 0, []int{4, 16}},
		{seagate, layout.VARB, plan.None, 0, []int{1, 12, 17}},
		{seagate, layout.FIXB, plan.MaxT, 500e6, []int{15}},
		{seagate, layout.VARB, plan.Exact, 0, []int{21}},
		{seagate, layout.Linear, "", 0, []int{12}},
		{seagate, layout.TrackPair, "", 0, []int{16}},
		{seagate, layout.LogicalTrack, "", 0, []int{14}},
	} {
		for _, streams := range c.streams {
			t.Run(fmt.Sprintf("%s/%s/%s/%d", c.disk, c.policy, c.method, streams), func(t *testing.T) {
				t.Parallel()
				r := request(c.disk, c.method, streams)
				r.WorkingSet = c.workingSet
				p, err := r.Plan(c.policy)
				if err != nil || p.Unmet != "" || p.MountStreams != p.Streams || p.Streams < streams {
					t.Fatalf("%+v, %v", p, err)
				}
				got := replay(t, p, p.Streams)
				if !got.Holds() || got.Guaranteed != p.Streams || got.LateReads > 0 ||
					got.PeakMemory > p.Memory() || got.Start(1).Seconds() > p.LatencyS {
					t.Errorf("planned %+v, but got %+v", p.Figures, got)
				}
				// The peak cannot exceed the buffer, but it can show that the buffer is wasted.
				if p.Memory() > r.MinBuffer && got.PeakMemory < p.Memory()/2 {
					t.Errorf("%d of %d bytes are used", got.PeakMemory, p.Memory())
				}
			})
		}
	}
}

// The paper's fullest FIXB needs 99.5% of the disk's time for transfers alone.
func TestWhatAMountRefusesIsNotPromised(t *testing.T) {
	t.Parallel()
	p, err := request(seagate, plan.None, 17).Plan(layout.FIXB)
	if err != nil || p.Streams != 17 || p.MountStreams != 16 || p.Unmet == "" {
		t.Fatalf("%+v, %v", p, err)
	}
	if got := replay(t, p, 17); got.Guaranteed != 16 {
		t.Errorf("%d are guaranteed", got.Guaranteed)
	}
}

func TestLimitsOfAMount(t *testing.T) {
	for want, change := range map[plan.Limit]func(*Request){
		plan.Memory:    func(r *Request) { r.Rate, r.Streams = 1.5*geometry.Mbps, 14 },
		plan.Bandwidth: func(r *Request) { r.Streams = 30 },
		plan.Space:     func(r *Request) { r.WorkingSet = 2e9 },
		plan.Latency:   func(r *Request) { r.Latency = time.Millisecond },
	} {
		t.Run(string(want), func(t *testing.T) {
			t.Parallel()
			r := request(hp, plan.Exact, 4)
			r.Rate, r.Buffer = 3*geometry.Mbps, r.MinBuffer
			change(&r)
			_, err := r.Plan(layout.TrackPair)
			unmet, ok := errors.AsType[*unmetError](err)
			if !ok || unmet.Limit != want || len(unmet.Nearest) == 0 {
				t.Fatal(err)
			}
			r.Goal = unmet.Nearest[0]
			if _, err := r.Plan(layout.TrackPair); err != nil {
				t.Errorf("the nearest goal, %+v: %v", r.Goal, err)
			}
		})
	}
}
