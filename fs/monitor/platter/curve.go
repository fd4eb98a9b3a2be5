package platter

import (
	"fmt"
	"strings"

	"reelfs/layout/geometry"
)

// curveHeight is that of a rate curve. It is side wide, and begins at the origin.
const curveHeight = 120

// Curve draws the rate from the rim to the hub, and under it where the marks
// lie. Its words take the colour of the text around it.
func (p Platter) Curve(marks []Mark) string {
	const top, floor = 20.0, 92.0
	_, fastest := p.RateRange()
	height := func(r geometry.Rate) float64 { return floor - (floor-top)*float64(r/fastest) }
	first, last := p.Zones[0].Rate, p.Zones[len(p.Zones)-1].Rate

	var svg, steps strings.Builder
	for i, z := range p.Zones {
		fmt.Fprintf(&steps, "V%.1fH%.1f", height(z.Rate), side*p.depth(p.ZoneStart(i+1)))
	}
	fmt.Fprintf(&svg, `<path d="M0 %g%sV%[1]gZ" fill="#4c9be8" opacity=".16"/>`, floor, &steps)
	fmt.Fprintf(&svg, `<path d="M0 %.1f%s" fill="none" stroke="#4c9be8" stroke-width="1.6"/>`, height(first), &steps)
	fmt.Fprintf(&svg, `<path d="M0 %.1fH%d" stroke="currentColor" stroke-dasharray="3 4" opacity=".5"/>`, height(p.MeanRate()), side)
	for _, m := range marks {
		var touched [side / 2]bool
		for _, s := range m.Spans {
			for cell, end := p.Cells(s, len(touched)); cell < end; cell++ {
				touched[cell] = true
			}
		}
		var path strings.Builder
		for cell, on := range touched {
			if on {
				fmt.Fprintf(&path, "M%d %gh2", 2*cell, floor+5)
			}
		}
		if path.Len() > 0 {
			fmt.Fprintf(&svg, `<path d="%s" stroke="%s" stroke-width="7"/>`, &path, quote(m.Colour))
		}
	}
	fmt.Fprintf(&svg, `<g fill="currentColor" font-size="11.5"><text y="%.1f">%s</text><text x="6" y="%.1f">mean %s</text><text y="116">rim</text>`,
		top-7, Rate(first), min(height(p.MeanRate())+14, floor-4), Rate(p.MeanRate()))
	fmt.Fprintf(&svg, `<g text-anchor="end"><text x="%d" y="%.1f">%s</text><text x="%[1]d" y="116">hub</text></g></g>`, side, top-7, Rate(last))
	return svg.String()
}
