package web

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"reelfs/fs/monitor"
	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
)

// The values of labels. Every one has a series at all times, so that an alert has something to compare.
var (
	diskStates = []string{"ok", "failing", "failed", "missing", "stale", "rebuilding"}
	tasks      = []string{"relayout", "scrub", "rebuild", "archive", "evict", "restore", "refresh"}
)

func metrics(h *history) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		s, e := h.latest().Status, exporter(out)
		e.volume(s)
		e.streams(s)
		e.disks(s.Disks)
		e.upkeep(s)
		if s.Cold != nil {
			e.cold(*s.Cold)
		}
	}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// exporter sends metrics. No label holds a file's name, so their number depends only on the disks.
type exporter chan<- prometheus.Metric

// send takes labels as names and values in turn. A name that ends in _total is a counter's.
func (e exporter) send(name, help string, value float64, labels ...string) {
	kind, named := prometheus.GaugeValue, prometheus.Labels{}
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	for i := 0; i < len(labels); i += 2 {
		named[labels[i]] = text.Escape(labels[i+1]) // a label must be UTF-8
	}
	e <- prometheus.MustNewConstMetric(prometheus.NewDesc("reelfs_"+name, help, nil, named), kind, value)
}

func oneIf(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

func (e exporter) volume(s volume.Status) {
	e.send("volume_info", "The mount's settings.", 1, "layout", s.Layout, "admission", s.Admission)
	e.send("read_only", "Whether the volume takes no changes.", oneIf(s.ReadOnly))
	e.send("failed", "Whether a failure has made the volume read-only.", oneIf(s.Reason != ""))
	e.send("capacity_bytes", "Space for files.", float64(s.CapacityBytes))
	e.send("free_bytes", "Space that is left for files.", float64(s.FreeBytes))
	e.send("buffer_bytes", "Buffer memory in use.", float64(s.BufferBytes))
	e.send("buffer_limit_bytes", "The most buffer memory that may be used.", float64(s.BufferLimitBytes))
	e.send("healed_chunks_total", "Chunks that were put right from parity.", float64(s.HealedChunks))
}

func (e exporter) streams(s volume.Status) {
	for _, guaranteed := range []bool{true, false} {
		var n, bytes, least float64
		for _, stream := range s.Streams {
			if stream.Guaranteed != guaranteed {
				continue
			}
			if n == 0 || stream.BufferedS < least {
				least = stream.BufferedS
			}
			n, bytes = n+1, bytes+float64(stream.Bitrate)/8
		}
		service := text.Service(volume.StreamStatus{Guaranteed: guaranteed})
		e.send("streams", "Viewers, and other long sequential reads.", n, "service", service)
		e.send("streams_bytes_per_second", "The sum of the streams' known bit rates.", bytes, "service", service)
		if n > 0 {
			e.send("streams_least_buffered_seconds", "The least playing time that any stream has in memory.", least, "service", service)
		}
	}
	for _, r := range s.Room {
		e.send("room_viewers", "An estimate of the further viewers of a bit rate who could be guaranteed.", float64(r.Viewers),
			"bitrate", strconv.FormatInt(r.Bitrate, 10))
	}
	e.send("promised_ratio", "The share of disk time that is promised to viewers.", s.Load)
	e.send("late_reads_total", "Guaranteed reads that ended after they were due.", float64(s.LateReads))
}

func (e exporter) disks(disks []volume.DiskStatus) {
	for i, d := range disks {
		disk := strconv.Itoa(i)
		e.send("disk_info", "What a disk is.", 1, "disk", disk, "path", d.Path, "profile", d.Profile,
			"group", strconv.Itoa(d.Group), "parity", strconv.FormatBool(d.Parity))
		for _, state := range diskStates {
			e.send("disk_state", "Whether a disk is in a state.", oneIf(d.State == state), "disk", disk, "state", state)
		}
		for class, seconds := range monitor.Seconds(d) {
			e.send("disk_busy_seconds_total", "Time that a disk's group has worked.", seconds, "disk", disk, "class", monitor.Classes[class])
		}
		e.send("disk_errors_total", "Requests that a disk has failed.", float64(d.Errors), "disk", disk)
		e.send("disk_slowdown_ratio", "How many times longer than its profile says a disk counts as taking.", d.Slowdown, "disk", disk)
	}
}

func (e exporter) upkeep(s volume.Status) {
	for _, task := range tasks {
		var done, total int64
		for _, p := range s.Upkeep {
			if p.Task == task {
				done, total = done+p.Done, total+p.Total
			}
		}
		e.send("upkeep_done_bytes", "How far the work under way has come.", float64(done), "task", task)
		e.send("upkeep_size_bytes", "The size of the work under way.", float64(total), "task", task)
	}
	e.send("upkeep_waiting_movies", "Movies that are still to be indexed or moved.", float64(s.UpkeepWaiting))
}

func (e exporter) cold(c volume.ColdStatus) {
	e.send("cold_error", "Whether the cold store, or a movie in it, could last not be used.", oneIf(c.Error != ""))
	e.send("cold_movies", "Movies that have a cold copy.", float64(c.Movies))
	e.send("cold_evicted_bytes", "Bytes that are only in the cold store.", float64(c.EvictedBytes))
	e.send("cold_read_bytes_total", "Bytes read from the cold store.", float64(c.ReadBytes))
	e.send("cold_written_bytes_total", "Bytes written to the cold store.", float64(c.WrittenBytes))
}
