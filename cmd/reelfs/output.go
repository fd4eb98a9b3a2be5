package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"reelfs/fs/monitor"
	"reelfs/fs/volume"
	"reelfs/layout/geometry"
	"reelfs/layout/plan"
)

// escape spells out whatever a terminal would obey or hide, so that a file's
// name can neither forge a line nor move the cursor.
func escape(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, n := utf8.DecodeRuneInString(text)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || n > 1) {
			out.WriteString(text[:n])
		} else {
			out.WriteString(strings.Trim(strconv.Quote(text[:n]), `"`))
		}
		text = text[n:]
	}
	return out.String()
}

func size(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

func bitrate(bitsPerSecond int64) string {
	if bitsPerSecond <= 0 {
		return "unknown"
	}
	return fmt.Sprintf("%.1f Mbit/s", geometry.Rate(bitsPerSecond)/8/geometry.Mbps)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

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
