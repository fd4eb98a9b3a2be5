package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
)

// report is all that a run measured.
type report struct {
	Setting    string       `json:"setting"`
	Emulated   bool         `json:"emulated"`
	Capacities []capacity   `json:"capacities"`
	Idle       []idleResult `json:"idle,omitempty"`
	Trials     []trial      `json:"trials"`
}

func (r *report) load(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, r); err != nil {
		return fmt.Errorf("%s is not what -json writes: %w", path, err)
	}
	return nil
}

func (b *bench) publish() (err error) {
	b.report.print(os.Stdout)
	if b.json != "" {
		var data []byte
		if data, err = json.MarshalIndent(b.report, "", "  "); err == nil {
			err = os.WriteFile(b.json, append(data, '\n'), 0o644)
		}
	}
	switch {
	case b.svg == "":
	case len(b.report.Capacities) == 0:
		err = errors.Join(err, errors.New("there is nothing to draw: -svg needs the capacity scenario without -viewers"))
	default:
		err = errors.Join(err, os.WriteFile(b.svg, b.report.chart(), 0o644))
	}
	return err
}

// byRate groups the counts by bit rate, in the order measured.
func (r *report) byRate() (groups [][]capacity) {
	for _, c := range r.Capacities {
		if i := slices.IndexFunc(groups, func(g []capacity) bool { return g[0].Mbits == c.Mbits }); i >= 0 {
			groups[i] = append(groups[i], c)
		} else {
			groups = append(groups, []capacity{c})
		}
	}
	return groups
}

func (r *report) print(out io.Writer) {
	table := func(header string, rows []string) {
		if len(rows) > 0 {
			w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
			fmt.Fprintf(w, "\n%s\n\n%s\n%s\n", r.Setting, header, strings.Join(rows, "\n"))
			w.Flush()
		}
	}
	const common = "Start p95\tSlowest\tGuaranteed\tLate reads"
	var counts, trials, idle []string
	for _, group := range r.byRate() {
		for _, c := range group {
			counts = append(counts, fmt.Sprintf("%s\t%g\t%d\t%d\t%s\t%s\t%s", c.contestant(), c.Mbits, c.Viewers, c.FailsAt,
				c.lead(group), c.commonCells(), strings.Trim(fmt.Sprint(c.Choices), "[]")))
		}
	}
	for _, t := range r.Trials {
		if t.Scenario != "capacity" || len(counts) == 0 {
			trials = append(trials, fmt.Sprintf("%s\t%s\t%g\t%d\t%s\t%d\t%d\t%s\t%s", t.contestant(), t.Scenario, t.Mbits,
				t.Viewers, t.Choice, t.Stalled, t.NeverStarted, t.commonCells(), t.details()))
		}
	}
	for _, i := range r.Idle {
		idle = append(idle, fmt.Sprintf("%s\t%s\t%s", i.Contestant, i.cell(i.InMBs), i.cell(i.OutMBs)))
	}
	table("Filesystem\tMbit/s\tViewers\tFails at\tTo best peer\t"+common+"\tChoices", counts)
	table("Filesystem\tScenario\tMbit/s\tViewers\tChoice\tStalled\tNot started\t"+common+"\tDetails", trials)
	table("Filesystem\tcp in, idle disk\tcp out, idle disk", idle)
}

// lead compares a count with the best of the peers in its group.
func (c capacity) lead(group []capacity) string {
	var best int
	for _, other := range group {
		if other.Filesystem != reelfsName {
			best = max(best, other.Viewers)
		}
	}
	if best == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f", float64(c.Viewers)/float64(best))
}

func (t trial) commonCells() string {
	promised := "-\t-"
	if t.Reelfs != nil {
		promised = fmt.Sprintf("%d\t%d", t.Reelfs.Guaranteed, t.Reelfs.LateReads)
	}
	return fmt.Sprintf("%.2f s\t%.2f s\t%s", t.Starts.P95, t.Starts.Slowest, promised)
}

func (t trial) details() string {
	switch c, p := t.Copies, t.Player; {
	case t.Scenario == "seek":
		return fmt.Sprintf("%d seeks: %v; %d starts: %v", t.Seeks.Count, t.Seeks, t.Restarts.Count, t.Restarts)
	case t.Scenario == "overload" && t.Reelfs != nil:
		return fmt.Sprintf("%d stalled while guaranteed", t.Broken)
	case p != nil:
		return fmt.Sprintf("mpv started in %.2f s, waited for its cache %d times, played %.1f of %.1f s", p.Start, p.CacheWaits, p.Played, p.Watched)
	case c != nil:
		text := fmt.Sprintf("in %.1f MB/s, out %.1f MB/s, %d movies scanned", c.InMBs, c.OutMBs, c.Scanned)
		if c.Left > 0 {
			text += fmt.Sprintf("; copies got %.0f%% of the %.0f%% left", 100*c.Share, 100*c.Left)
		}
		return text
	}
	return "-"
}

func (i idleResult) cell(mbs float64) string {
	if i.MeanMBs == 0 {
		return fmt.Sprintf("%.0f MB/s", mbs)
	}
	return fmt.Sprintf("%.0f MB/s, %.0f%% of the mean rate", mbs, 100*mbs/i.MeanMBs)
}
