package sim

import (
	"cmp"
	"slices"
	"time"

	"reelfs/layout/geometry"
	"reelfs/layout/twist"
)

// LTO9 returns one drive that takes 16 s to load and 65 s to locate.
func LTO9() twist.Drive {
	return twist.Drive{Rate: 300 * geometry.MBps, Switch: (16 + 65) * time.Second, Drives: 1}
}

// Tape is a library whose viewers all ask at once, each for its own movie.
type Tape struct {
	twist.Drive
	// Movie is what each of the movies is like.
	Movie Movie
	// Viewers is zero for as many as the drives serve at once.
	Viewers int
	// Memory is shared evenly by the viewers that are served at once.
	Memory int64
	// Untwisted leaves the objects in playing order.
	Untwisted bool
}

// TapeReport compares the chosen method with Conventional Play, in which each
// viewer has a drive until its movie is staged.
type TapeReport struct {
	Viewers int
	// Kept is how much of a movie stays on disk.
	Kept                 int64
	Plan                 twist.Plan
	Chosen, Conventional TapeRun
}

// TapeRun sums up the viewers of one method.
type TapeRun struct {
	Stalls       int
	SlowestStart time.Duration
	// Memory is the most that any one viewer held.
	Memory int64
	// DiskTraffic counts a staged byte twice, and the kept ones not at all.
	DiskTraffic int64
	// Busy is when the last drive finished.
	Busy time.Duration
}

// RunTape archives the movie and plays it as a mount would. It returns false if
// no sequential method keeps up.
func RunTape(t Tape) (TapeReport, bool) {
	units := t.Movie.seconds()
	a := twist.Arrange(units, nil, t.Drive)
	inOrder := twist.Arrange(units, a.Keep, twist.Drive{}).Order
	if t.Untwisted {
		a.Order = inOrder
	}
	// How many share a drive does not depend on the memory.
	plan, ok := twist.Choose(units, a.Order, a.Keep, t.Drive, 0)
	if !ok {
		return TapeReport{}, false
	}
	atOnce := cmp.Or(t.Drives, t.Viewers, 1) * max(plan.Jobs, 1)
	r := TapeReport{Viewers: cmp.Or(t.Viewers, atOnce)}
	if plan.Turn > 0 {
		atOnce = r.Viewers // everybody gets turns, even if they are too many
	}
	r.Plan, ok = twist.Choose(units, a.Order, a.Keep, t.Drive, t.Memory/int64(min(atOnce, r.Viewers)))
	for u, kept := range a.Keep {
		if kept {
			r.Kept += units[u].Size
		}
	}
	r.Chosen = t.play(twist.Job{Units: units, Order: a.Order, Resident: a.Keep, Plan: r.Plan}, r.Viewers)
	r.Conventional = t.play(twist.Job{Units: units, Order: inOrder, Resident: a.Keep, Plan: twist.StageAll(inOrder, a.Keep)}, r.Viewers)
	return r, ok
}

func (t Tape) play(job twist.Job, viewers int) (r TapeRun) {
	for _, o := range twist.Play(slices.Repeat([]twist.Job{job}, viewers), t.Drive) {
		r.Stalls += o.Stalls
		r.DiskTraffic += 2 * o.Staged
		r.SlowestStart, r.Memory, r.Busy = max(r.SlowestStart, o.Startup), max(r.Memory, o.Memory), max(r.Busy, o.Done)
	}
	return r
}

// seconds cuts a movie into a unit for each second of play.
func (m Movie) seconds() (units []twist.Unit) {
	for due, from := time.Duration(0), int64(0); from < m.Size; due += time.Second {
		to := min(m.Timeline.Played(due+time.Second), m.Size)
		units, from = append(units, twist.Unit{Size: to - from, Due: due}), to
	}
	return units
}
