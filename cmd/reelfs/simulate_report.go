package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"

	"reelfs/scheduler/sim"
)

// simulation is the result of reelfs simulate.
type simulation struct {
	// Simulated is always true, so that the figures cannot pass for measured ones.
	Simulated        bool    `json:"simulated"`
	Disk             string  `json:"disk"`
	Size             int64   `json:"size"`
	Layout           string  `json:"layout"`
	Movies           int     `json:"movies"`
	MovieSize        int64   `json:"movie_size"` // the mean
	Traces           int     `json:"traces"`
	Zipf             float64 `json:"zipf"`
	RoundS           float64 `json:"round_s,omitempty"`
	Bitrate          int64   `json:"bitrate"`
	BufferLimitBytes int64   `json:"buffer_limit_bytes"`
	Admission        string  `json:"admission"`
	Choice           string  `json:"choice"`
	ArrivalS         float64 `json:"arrival_s"`
	DurationS        float64 `json:"duration_s"`
	WorstRotation    bool    `json:"worst_rotation"`
	Seed             uint64  `json:"seed"`

	Viewers         int        `json:"viewers"`
	Guaranteed      int        `json:"guaranteed"`
	Refused         int        `json:"refused"`
	Stalled         int        `json:"stalled"`
	Stalls          int        `json:"stalls"`
	LateReads       int64      `json:"late_reads"`
	Starts          int        `json:"starts"`
	StartS          startTimes `json:"start_s"`
	PeakMemoryBytes int64      `json:"peak_memory_bytes"`
	DiskBusy        float64    `json:"disk_busy"`

	MostViewers    int `json:"most_viewers"`
	MostGuaranteed int `json:"most_guaranteed"`
	// Array is nil for one disk.
	Array *simulatedArray `json:"array,omitempty"`
	// PaperAdmits is a mean over many audiences, or nil if the test was not run.
	PaperAdmits *float64 `json:"paper_admits,omitempty"`
	// Plan is nil without --plan.
	Plan *planVerdict `json:"plan,omitempty"`
}

type startTimes struct {
	Median float64 `json:"median"`
	P95    float64 `json:"p95"`
	Max    float64 `json:"max"`
}

func newSimulation(s sim.Scenario, r sim.Report, holding, guaranteed int) simulation {
	admission := "best-effort"
	if s.Strict {
		admission = "strict"
	}
	var total int64
	for _, m := range s.Movies {
		total += m.Size
	}
	return simulation{
		Simulated: true, Disk: s.Disk.Name, Size: int64(s.Disk.End()), Layout: cmp.Or(string(s.Baseline), s.Policy.String()),
		Zipf: s.Skew, RoundS: s.Round.Seconds(),
		Movies: len(s.Movies), MovieSize: total / int64(len(s.Movies)), Bitrate: int64(math.Round(8 * float64(s.Movies[0].Timeline.Rate()))),
		BufferLimitBytes: s.Buffer, Admission: admission, Choice: string(s.Choice),
		ArrivalS: s.Arrival.Seconds(), DurationS: s.Play.Seconds(), WorstRotation: s.WorstRotation, Seed: s.Seed,

		Viewers: r.Viewers, Guaranteed: r.Guaranteed, Refused: r.Refused,
		Stalled: r.Stalled, Stalls: r.Stalls, LateReads: r.LateReads,
		Starts: len(r.Starts), StartS: startTimes{r.Start(0.5).Seconds(), r.Start(0.95).Seconds(), r.Start(1).Seconds()},
		PeakMemoryBytes: r.PeakMemory, DiskBusy: r.Busy,

		MostViewers: holding, MostGuaranteed: guaranteed, Array: newSimulatedArray(s, r),
	}
}

func printSimulation(w io.Writer, s simulation) error {
	t := newTable(w)
	disk := fmt.Sprintf("%s, %s, simulated", s.Disk, size(s.Size))
	if s.WorstRotation {
		disk += " with the worst rotation"
	}
	t.row("Disk", disk)
	if s.Array != nil {
		t.row("Array", s.Array.String())
	}
	movies := fmt.Sprintf("%s of %s at %s", count(s.Movies, "movie"), size(s.MovieSize), bitrate(s.Bitrate))
	if s.Traces > 0 {
		movies += " on average, from " + count(s.Traces, "trace")
	}
	t.row("Library", movies+", laid out as "+s.Layout)
	choice := s.Choice
	if s.Zipf > 0 {
		choice = fmt.Sprintf("Zipf %g", s.Zipf)
	}
	t.row("Audience", fmt.Sprintf("%s (choice: %s), arriving over %g s and playing %g s more", count(s.Viewers, "viewer"), choice, s.ArrivalS, s.DurationS))
	t.row("Admission", fmt.Sprintf("%d guaranteed, %d refused (%s)", s.Guaranteed, s.Refused, s.Admission))
	if s.Stalls == 0 {
		t.row("Stalls", "none")
	} else {
		t.row("Stalls", fmt.Sprintf("%d, among %s", s.Stalls, count(s.Stalled, "viewer")))
	}
	t.row("Late reads", strconv.FormatInt(s.LateReads, 10))
	t.row("Starts", describeStarts(s))
	t.row("Peak memory", size(s.PeakMemoryBytes)+" of "+size(s.BufferLimitBytes))
	t.row("Disk busy", fmt.Sprintf("%.0f%%", 100*s.DiskBusy))
	t.row("Most viewers", fmt.Sprintf("%d without a stall, %d with all guaranteed", s.MostViewers, s.MostGuaranteed))
	if s.Plan != nil {
		t.row("Plan", s.Plan.String())
	}
	if s.PaperAdmits != nil {
		text := fmt.Sprintf("%.1f viewers on average, reserving each movie's peak", *s.PaperAdmits)
		if s.RoundS > 0 {
			text += fmt.Sprintf(" in rounds of %g s", s.RoundS)
		}
		t.row("NCTT paper admits", text)
	}
	return t.Flush()
}

func describeStarts(s simulation) string {
	if s.Starts == 0 {
		return "nobody got to play"
	}
	text := fmt.Sprintf("median %.0f ms, 95%% within %.0f ms, slowest %.0f ms", 1e3*s.StartS.Median, 1e3*s.StartS.P95, 1e3*s.StartS.Max)
	if waiting := s.Viewers - s.Refused - s.Starts; waiting > 0 {
		text += fmt.Sprintf("; at least %d never started", waiting)
	}
	return text
}
