package main

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// trial is what happened to one audience. Times are in seconds.
type trial struct {
	Scenario         string  `json:"scenario"`
	Filesystem       string  `json:"filesystem"`
	ReadAhead        size    `json:"read_ahead_bytes,omitzero"`
	DefaultReadAhead bool    `json:"default_read_ahead"`
	Mbits            float64 `json:"mbit_s"`
	Viewers          int     `json:"viewers"`
	Choice           choice  `json:"choice"`
	// Seconds is short of the whole trial if a stall ended it.
	Seconds float64 `json:"seconds"`

	// Stalled counts viewers, and Broken those of them that had a guarantee then.
	Stalled      int `json:"stalled"`
	Broken       int `json:"stalled_while_guaranteed"`
	NeverStarted int `json:"never_started"`
	// Starts are those on arrival. Seeks and Restarts come once all are playing.
	Starts   waits `json:"starts"`
	Seeks    waits `json:"seeks,omitzero"`
	Restarts waits `json:"restarts,omitzero"`

	// DiskBusy is the share of the time that an emulated disk worked once all
	// had arrived, and DiskLag how late its mean reply was.
	DiskBusy float64 `json:"disk_busy,omitzero"`
	DiskLag  float64 `json:"disk_lag_s,omitzero"`

	Reelfs *promises     `json:"reelfs,omitempty"`
	Copies *copiesResult `json:"copies,omitempty"`
	Player *playerResult `json:"mpv,omitempty"`
}

// promises is what reelfs said at the end of a trial.
type promises struct {
	Guaranteed int     `json:"guaranteed"`
	LateReads  int64   `json:"late_reads"`
	Slowdown   float64 `json:"slowdown"`
}

// waits sums up times to the first half second of video.
type waits struct {
	Count   int     `json:"count"`
	P95     float64 `json:"p95_s"`
	Slowest float64 `json:"slowest_s"`
}

func summarize(all []time.Duration) waits {
	if len(all) == 0 {
		return waits{}
	}
	slices.Sort(all)
	return waits{len(all), all[int(math.Ceil(0.95*float64(len(all))))-1].Seconds(), all[len(all)-1].Seconds()}
}

func (w waits) String() string { return fmt.Sprintf("p95 %.2f s, slowest %.2f s", w.P95, w.Slowest) }

func (t *trial) count(crowd []*viewer) {
	var starts, seeks, restarts []time.Duration
	for _, v := range crowd {
		t.Stalled += min(v.stalls, 1)
		t.Broken += min(v.broken, 1)
		if v.waiting || len(v.waits) == 0 {
			t.NeverStarted++
		}
		for i, wait := range v.waits {
			switch {
			case i == 0:
				starts = append(starts, wait)
			case v.jump.movie == v.seat.movie:
				seeks = append(seeks, wait)
			default:
				restarts = append(restarts, wait)
			}
		}
	}
	t.Starts, t.Seeks, t.Restarts = summarize(starts), summarize(seeks), summarize(restarts)
}

func (t *trial) note(s *status, crowd []*viewer) {
	if s == nil {
		return
	}
	t.Reelfs = &promises{LateReads: s.LateReads}
	// Not every stream is a viewer's: a cp may have one, and a closed file keeps its own for a while.
	for _, v := range crowd {
		if s.guarantees(v.seat) || v.jump != nil && s.guarantees(*v.jump) {
			t.Reelfs.Guaranteed++
		}
	}
	for _, disk := range s.Disks {
		t.Reelfs.Slowdown = max(t.Reelfs.Slowdown, disk.Slowdown)
	}
}

func (t trial) holds() bool { return t.Stalled == 0 && t.NeverStarted == 0 }

// contestant names the filesystem with its read-ahead.
func (t trial) contestant() string {
	switch {
	case t.ReadAhead == 0:
		return t.Filesystem
	case t.DefaultReadAhead:
		return fmt.Sprintf("%s, default read-ahead (%s)", t.Filesystem, &t.ReadAhead)
	}
	return fmt.Sprintf("%s, read-ahead %s", t.Filesystem, &t.ReadAhead)
}

func (t trial) String() string {
	verdict := "holds"
	if !t.holds() {
		verdict = fmt.Sprintf("%d stalled and %d had not started after %.0f s", t.Stalled, t.NeverStarted, t.Seconds)
	}
	text := fmt.Sprintf("%s: %s, %d × %g Mbit/s, %s: %s; start %v", t.contestant(), t.Scenario, t.Viewers, t.Mbits, t.Choice, verdict, t.Starts)
	if t.Reelfs != nil {
		text += fmt.Sprintf("; %d guaranteed, %d late reads, slowdown %.2f", t.Reelfs.Guaranteed, t.Reelfs.LateReads, t.Reelfs.Slowdown)
	}
	if t.DiskBusy > 0 {
		text += fmt.Sprintf("; disk %.0f%% busy, its replies %.2f ms late", 100*t.DiskBusy, 1e3*t.DiskLag)
	}
	return text
}
