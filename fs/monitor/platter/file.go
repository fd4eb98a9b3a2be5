package platter

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
	"reelfs/layout/geometry"
)

// Parts cuts a file into n stretches of equal size, and returns where each lies
// on the disks of a group.
func Parts(m volume.FileMap, g volume.DiskGroup, n int) [][]Span {
	parts, each := make([][]Span, n), m.Size/int64(n)+1
	for _, e := range m.Extents {
		if !slices.Contains(g.Disks, e.Disk) {
			continue
		}
		for at, end := e.Offset, min(e.Offset+e.Length, m.Size); at < end; {
			part := at / each
			to := min((part+1)*each, end)
			parts[part] = append(parts[part], Span{geometry.Offset(e.Physical + at - e.Offset), to - at})
			at = to
		}
	}
	return parts
}

// Resident cuts a file as Parts does, and returns the share of each stretch that is on a disk.
func Resident(m volume.FileMap, n int) []float64 {
	bytes, each := make([]int64, n), m.Size/int64(n)+1
	for _, g := range m.Groups {
		for i, spans := range Parts(m, g, n) {
			for _, s := range spans {
				bytes[i] += s.Length
			}
		}
	}
	shares := make([]float64, n)
	for i := range shares {
		shares[i] = float64(bytes[i]) / float64(max(min(each, m.Size-int64(i)*each), 1))
	}
	return shares
}

// playingOrder colours a file from its start to its end.
var playingOrder = []string{
	"#ffe066", "#ffc95c", "#ffb05c", "#ff9666", "#fb7f7a", "#ee7095", "#d86fb5", "#b977d4", "#9484e8", "#6d93f0", "#4ea5ec", "#45b8de",
}

// File returns an SVG document that shows where a file lies. The caption goes under its name.
func File(m volume.FileMap, caption string) string {
	const margin, head, foot = 32, 84, 84
	platters := New(m.Groups)
	columns := max(int(math.Ceil(math.Sqrt(float64(len(platters))))), 1)
	rows := (len(platters) + columns - 1) / columns
	cellWidth, cellHeight := side+margin, side+curveHeight+margin+16
	width, height := margin+columns*cellWidth, head+rows*cellHeight+foot-margin/2
	inner := width - 2*margin

	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="Inter, system-ui, sans-serif" color="#a5b1c5" fill="currentColor">`+"\n", width, height)
	fmt.Fprintf(&svg, `<title>%s</title><rect width="100%%" height="100%%" rx="14" fill="#161c28"/>`+"\n", quote(m.Path))
	fmt.Fprintf(&svg, `<text x="%d" y="40" font-size="17" font-weight="600" fill="#eef2f8">%s</text><text x="%[1]d" y="62" font-size="13">%[3]s</text>`+"\n",
		margin, quote(text.Fit(m.Path, inner/10, "…")), quote(caption))
	for i, p := range platters {
		var marks []Mark
		for part, spans := range Parts(m, m.Groups[i], len(playingOrder)) {
			name := fmt.Sprintf("%d%% to %d%% of the file", 100*part/len(playingOrder), 100*(part+1)/len(playingOrder))
			marks = append(marks, Mark{Name: name, Colour: playingOrder[part], Spans: spans})
		}
		fmt.Fprintf(&svg, `<g transform="translate(%d %d)">`, margin+i%columns*cellWidth, head+i/columns*cellHeight)
		if len(m.DiskSizes) > 1 {
			fmt.Fprintf(&svg, `<text y="14" font-size="14">%s</text>`, text.Disks(m.Groups[i]))
		}
		fmt.Fprintf(&svg, `<g transform="translate(%d %[1]d)">%s%s</g><g transform="translate(0 %d)">%s</g></g>`+"\n",
			side/2, p.Blank(), p.Marks(marks), side+12, p.Curve(marks))
	}
	fmt.Fprintf(&svg, `<g transform="translate(%d %d)">%s</g></svg>`+"\n", margin, height-foot+20, key(m, inner))
	return svg.String()
}

// key draws the file from its start to its end, in grey where it is on no disk.
func key(m volume.FileMap, width int) string {
	var svg strings.Builder
	resident := Resident(m, 8*len(playingOrder))
	step := float64(width) / float64(len(resident))
	fmt.Fprintf(&svg, `<g shape-rendering="crispEdges"><rect width="%d" height="10" fill="#323d52"/>`, width)
	for i, share := range resident {
		if share > 0 {
			fmt.Fprintf(&svg, `<rect x="%.2f" width="%.2f" height="10" fill="%s"/>`, float64(i)*step, step+0.02, playingOrder[i/8])
		}
	}
	fmt.Fprintf(&svg, `</g><g font-size="11.5"><text y="28">start of the file</text><text x="%d" y="28" text-anchor="end">end</text>`, width)
	if m.ResidentBytes < m.Size {
		fmt.Fprintf(&svg, `<text x="%d" y="28" text-anchor="middle">grey: not on a disk</text>`, width/2)
	}
	return svg.String() + "</g>"
}
