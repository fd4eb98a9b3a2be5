package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"

	"reelfs/layout/geometry"
	"reelfs/layout/twist"
	"reelfs/scheduler/sim"
)

// tapeSimulation is the result of reelfs simulate --tape.
type tapeSimulation struct {
	Simulated      bool    `json:"simulated"`
	BytesPerSecond float64 `json:"tape_bytes_per_s"`
	SwitchS        float64 `json:"switch_s"`
	Drives         int     `json:"drives"`
	MovieSize      int64   `json:"movie_size"`
	Bitrate        int64   `json:"bitrate"`
	R              float64 `json:"r"`
	KeptBytes      int64   `json:"kept_bytes"`
	Viewers        int     `json:"viewers"`
	K              int     `json:"k,omitempty"`
	TurnBytes      int64   `json:"turn_bytes,omitempty"`
	Jobs           int     `json:"jobs,omitempty"`
	Chosen         tapeRun `json:"chosen"`
	Conventional   tapeRun `json:"conventional"`
	// Saving is the share of Conventional Play's disk traffic that is spared.
	Saving float64 `json:"saving"`
}

type tapeRun struct {
	Method           twist.Method `json:"method"`
	Stalls           int          `json:"stalls"`
	SlowestStartS    float64      `json:"slowest_start_s"`
	ViewerPeakBytes  int64        `json:"viewer_peak_memory_bytes"`
	DiskTrafficBytes int64        `json:"disk_traffic_bytes"`
	DrivesBusyS      float64      `json:"drives_busy_s"`
}

func newTapeSimulation(t sim.Tape, r sim.TapeReport) tapeSimulation {
	run := func(method twist.Method, r sim.TapeRun) tapeRun {
		return tapeRun{method, r.Stalls, r.SlowestStart.Seconds(), r.Memory, r.DiskTraffic, r.Busy.Seconds()}
	}
	rate := t.Movie.Timeline.Rate()
	s := tapeSimulation{
		Simulated: true, BytesPerSecond: float64(t.Rate), SwitchS: t.Switch.Seconds(), Drives: t.Drives,
		MovieSize: t.Movie.Size, Bitrate: int64(math.Round(8 * float64(rate))), R: float64(t.Rate / rate),
		KeptBytes: r.Kept, Viewers: r.Viewers, K: r.Plan.K, TurnBytes: r.Plan.Turn, Jobs: r.Plan.Jobs,
		Chosen: run(r.Plan.Method, r.Chosen), Conventional: run(twist.Conventional, r.Conventional),
	}
	if r.Conventional.DiskTraffic > 0 {
		s.Saving = 1 - float64(r.Chosen.DiskTraffic)/float64(r.Conventional.DiskTraffic)
	}
	return s
}

func (s tapeSimulation) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(s)
	}
	drives := "any number of reads"
	if s.Drives > 0 {
		drives = count(s.Drives, "drive")
	}
	method := string(s.Chosen.Method)
	if s.K > 0 {
		method += fmt.Sprintf(", k = %d", s.K)
	}
	if s.TurnBytes > 0 {
		method += fmt.Sprintf(", in turns of %s for up to %d viewers a drive", size(s.TurnBytes), s.Jobs)
	}
	t := newTable(w)
	t.row("Library", fmt.Sprintf("%s at %g MB/s, %g s to switch, simulated", drives, s.BytesPerSecond/float64(geometry.MBps), s.SwitchS))
	t.row("Movies", fmt.Sprintf("%s at %s (r = %.4g), with %s kept on disk", size(s.MovieSize), bitrate(s.Bitrate), s.R, size(s.KeptBytes)))
	t.row("Audience", count(s.Viewers, "viewer")+", all asking at once")
	t.row("Method", method)
	t.row("Saving", fmt.Sprintf("%.1f%% of the disk traffic, not counting what is kept", 100*s.Saving))
	t.row()
	compare := func(name string, cell func(tapeRun) string) { t.row(name, cell(s.Chosen), cell(s.Conventional)) }
	compare("", func(r tapeRun) string { return string(r.Method) })
	compare("Stalls", func(r tapeRun) string { return strconv.Itoa(r.Stalls) })
	compare("Slowest start", func(r tapeRun) string { return fmt.Sprintf("%.0f s", r.SlowestStartS) })
	compare("RAM per viewer", func(r tapeRun) string { return size(r.ViewerPeakBytes) })
	compare("Disk traffic", func(r tapeRun) string { return size(r.DiskTrafficBytes) })
	compare("Drives busy for", func(r tapeRun) string { return fmt.Sprintf("%.0f s", r.DrivesBusyS) })
	return t.Flush()
}
