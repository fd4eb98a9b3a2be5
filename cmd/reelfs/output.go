package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"reelfs/fs/monitor"
	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
	"reelfs/layout/plan"
)

// The commands word things as the status page does.
var escape, size, bitrate, count = text.Escape, text.Size, text.Bitrate, text.Count

// table lines up rows of cells, which it escapes.
type table struct{ *tabwriter.Writer }

func newTable(w io.Writer) table { return table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

// row adds a line. An empty one starts new columns.
func (t table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = escape(cell)
	}
	// Flush reports a failed write.
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

func printJSON[T monitor.Status | volume.FileMap | simulation | *plan.Plan](w io.Writer, doc T) error {
	return json.NewEncoder(w).Encode(doc)
}
