// Package platter draws a disk as SVG: its zones, what lies on it, and its rate curve.
//
// A real disk has a million tracks. The picture has a few, each of which stands
// for an equal share of the real ones and is filled clockwise from the top. So a
// mark's distance from the hub is true, and its angle only magnifies that.
package platter

import (
	"fmt"
	"html"
	"math"
	"strings"

	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
	"reelfs/layout/geometry"
)

// A platter is centred on the origin, within a square of side.
const (
	side     = 400
	rim, hub = 191.0, 62.0
	// cellsPerRing is the resolution. It bounds the size of a picture, whatever is on the disk.
	cellsPerRing = 240
)

// Platter is one disk, or a group of disks that are used alike.
type Platter struct {
	*geometry.Disk
	rings int
}

// Span is a stretch of a disk.
type Span struct {
	From   geometry.Offset
	Length int64
}

// Mark is something that lies on a disk. Its Name may be any bytes.
type Mark struct {
	Name, Colour string
	// Link, if set, is where a click on it leads.
	Link  string
	Spans []Span
}

// New returns a platter for each group. The more they are, the smaller they are
// shown, and the fewer rings they have.
func New(groups []volume.DiskGroup) []Platter {
	rings := 16
	for n := len(groups); n > 4 && rings > 4; n /= 4 {
		rings /= 2
	}
	platters := make([]Platter, len(groups))
	for i, g := range groups {
		var profile geometry.Profile
		for _, z := range g.Zones {
			profile.Zones = append(profile.Zones, geometry.Zone{Size: z.Size, Rate: geometry.Rate(z.RateMBs) * geometry.MBps})
		}
		platters[i] = Platter{profile.Scale(profile.Capacity()), rings}
	}
	return platters
}

// depth returns how far an offset lies from the rim, at 0, towards the hub, at 1.
func (p Platter) depth(at geometry.Offset) float64 { return min(p.Stroke(0, max(at, 0)), 1) }

// Cells returns the cells [from, to) that a span touches, of n from the rim to the hub.
func (p Platter) Cells(s Span, n int) (from, to int) {
	from = min(int(p.depth(s.From)*float64(n)), n-1)
	return from, max(int(math.Ceil(p.depth(s.From.Add(s.Length))*float64(n))), from+1)
}

func (p Platter) cells() int { return p.rings * cellsPerRing }

func (p Platter) pitch() float64 { return (rim - hub) / float64(p.rings) }

func (p Platter) radius(ring int) float64 { return rim - (float64(ring)+0.5)*p.pitch() }

// point takes a distance along a ring, in cells.
func (p Platter) point(ring int, along float64) (x, y float64) {
	sin, cos := math.Sincos(2 * math.Pi * along / cellsPerRing)
	return p.radius(ring) * sin, -p.radius(ring) * cos
}

// Point returns where an offset is drawn.
func (p Platter) Point(at geometry.Offset) (x, y float64) {
	along := min(p.depth(at)*float64(p.cells()), float64(p.cells())-0.5)
	return p.point(int(along)/cellsPerRing, math.Mod(along, cellsPerRing))
}

// arc adds the cells [from, to) to a path.
func (p Platter) arc(path *strings.Builder, from, to int) {
	// Renderers find an arc's centre from its rounded ends, which goes wrong near half a turn.
	const longest = cellsPerRing / 4
	for first := from; from < to; {
		ring, start := from/cellsPerRing, from%cellsPerRing
		n := min(to-from, cellsPerRing-start, longest)
		if from == first || start == 0 {
			x, y := p.point(ring, float64(start))
			fmt.Fprintf(path, "M%.1f %.1f", x, y)
		}
		x, y := p.point(ring, float64(start+n))
		fmt.Fprintf(path, "A%.1f %.1[1]f 0 0 1 %.1f %.1f", p.radius(ring), x, y)
		from += n
	}
}

// Blank draws the empty disk, with its zones in alternating shades.
func (p Platter) Blank() string {
	var svg strings.Builder
	svg.WriteString(`<circle r="198" fill="#10151f" stroke="#4a566d" stroke-width="2"/>`)
	fmt.Fprintf(&svg, `<g fill="none" stroke-width="%.2f">`, p.pitch()-0.6)
	cell := func(zone int) int { return int(math.Round(p.depth(p.ZoneStart(zone)) * float64(p.cells()))) }
	for i, z := range p.Zones {
		var path strings.Builder
		if p.arc(&path, cell(i), cell(i+1)); path.Len() > 0 {
			fmt.Fprintf(&svg, `<path stroke="%s" d="%s"><title>Zone %d: %s</title></path>`, [...]string{"#2b364b", "#1d2636"}[i%2], &path, i+1, Rate(z.Rate))
		}
	}
	svg.WriteString(`</g><circle r="54" fill="#323d52"/><circle r="42" fill="#8793a8"/><circle r="39" fill="#aab4c5"/><circle r="9" fill="#323d52"/>`)
	for i := range 6 {
		fmt.Fprintf(&svg, `<circle cy="-26" r="3.5" fill="#5d6980" transform="rotate(%d)"/>`, 60*i)
	}
	return svg.String()
}

// Marks draws what lies on the disk. Nothing is drawn smaller than a cell, and
// a cell that several marks touch goes to the one with the longest span in it.
func (p Platter) Marks(marks []Mark) string {
	type claim struct {
		mark  int
		cover float64
	}
	n := p.cells()
	cells := make([]claim, n)
	for i, m := range marks {
		for _, s := range m.Spans {
			near, far := p.depth(s.From)*float64(n), p.depth(s.From.Add(s.Length))*float64(n)
			for cell, end := p.Cells(s, n); cell < end; cell++ {
				cover := max(min(far, float64(cell+1))-max(near, float64(cell)), math.SmallestNonzeroFloat64)
				if cover > cells[cell].cover {
					cells[cell] = claim{i, cover}
				}
			}
		}
	}
	paths := make([]strings.Builder, len(marks))
	for from, to := 0, 0; from < n; from = to {
		first := cells[from]
		for to = from + 1; first.cover > 0 && to < n && cells[to].cover > 0 && cells[to].mark == first.mark; {
			to++
		}
		if first.cover > 0 {
			p.arc(&paths[first.mark], from, to)
		}
	}
	var svg strings.Builder
	fmt.Fprintf(&svg, `<g fill="none" stroke-width="%.2f">`, 0.68*p.pitch())
	for i, m := range marks {
		if paths[i].Len() == 0 {
			continue
		}
		path := fmt.Sprintf(`<path stroke="%s" d="%s"><title>%s</title></path>`, quote(m.Colour), &paths[i], quote(m.Name))
		if m.Link != "" {
			// Thousands of them must not be stops of the Tab key.
			path = fmt.Sprintf(`<a href="%s" tabindex="-1">%s</a>`, quote(m.Link), path)
		}
		svg.WriteString(path)
	}
	return svg.String() + "</g>"
}

// quote makes any bytes text, both in XML and in HTML.
func quote(s string) string { return html.EscapeString(text.Escape(s)) }

// Rate words a disk's rate.
func Rate(r geometry.Rate) string {
	if r < 100*geometry.MBps {
		return fmt.Sprintf("%.3g MB/s", r/geometry.MBps)
	}
	return fmt.Sprintf("%.0f MB/s", r/geometry.MBps)
}
