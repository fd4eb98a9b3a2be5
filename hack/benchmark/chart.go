package main

import (
	"bytes"
	"fmt"
	"html"
	"strings"
)

// The chart's measures, in pixels.
const (
	chartWidth = 800
	margin     = 16
	barsLeft   = 270
	longestBar = 350
	rowHeight  = 26
)

// chart draws a bar for each count. Each bit rate has its own scale, from zero.
func (r *report) chart() []byte {
	var body bytes.Buffer
	y := margin
	text := func(x int, style, words string) {
		fmt.Fprintf(&body, `<text x="%d" y="%d" %s>%s</text>`+"\n", x, y, style, html.EscapeString(words))
	}
	for _, group := range r.byRate() {
		y += rowHeight
		text(margin, `font-size="16" font-weight="bold"`, fmt.Sprintf("Viewers without a stall at %g Mbit/s", group[0].Mbits))
		longest := 1
		for _, c := range group {
			longest = max(longest, c.Viewers)
		}
		for _, c := range group {
			y += rowHeight
			width, colour := longestBar*c.Viewers/longest, "#9aa4af"
			if c.Filesystem == reelfsName {
				colour = "#1f6feb"
			}
			text(barsLeft-8, `text-anchor="end"`, c.contestant())
			fmt.Fprintf(&body, `<rect x="%d" y="%d" width="%d" height="18" fill="%s"/>`+"\n", barsLeft, y-14, width, colour)
			text(barsLeft+width+6, `font-weight="bold"`, fmt.Sprint(c.Viewers))
			text(chartWidth-margin, `text-anchor="end" fill="#59636e"`, fmt.Sprintf("slowest start %.1f s", c.Starts.Slowest))
		}
		y += margin
	}
	for line := range strings.SplitSeq(strings.Replace(r.Setting, "; ", "\n", 1), "\n") {
		y += margin
		text(margin, `font-size="12" fill="#59636e"`, line)
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]d %[2]d" width="%[1]d" height="%[2]d" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%%" height="100%%" fill="#fff"/>
%[3]s</svg>
`, chartWidth, y+margin, &body)
}
