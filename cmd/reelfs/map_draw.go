package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"reelfs/fs/monitor/platter"
	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
)

const (
	// mapRows is the number of stretches in which a file on one disk is drawn.
	mapRows  = 8
	mapLabel = 12
)

// drawMap draws each disk from its rim to its hub, under its rate curve. With
// one disk or group, the file runs down the rows from its start to its end, with a
// new row wherever it has moved.
func drawMap(m volume.FileMap, l look) []string {
	width := min(max(l.width-mapLabel, 20), 64)
	var lines []line
	add := func(label string, ln line) {
		lines = append(lines, append(line{{faintInk, label}}.padded(mapLabel), ln...))
	}
	ends := func(left, right string) line {
		return append(line{{faintInk, left}}.padded(width-len(right)), words{faintInk, right})
	}
	platters := platter.New(m.Groups)
	for i, p := range platters {
		if len(m.Extents) == 0 {
			break
		}
		if i == 0 || !slices.Equal(m.Groups[i].Zones, m.Groups[i-1].Zones) {
			lines = append(lines, nil)
			add("", ends("rim, "+platter.Rate(p.RateAt(0)), platter.Rate(p.RateAt(p.End()))+", hub"))
			if l.unicode {
				add("", drawRates(p, width))
			}
		}
		if len(platters) > 1 {
			add(text.Disks(m.Groups[i]), drawSpans(p, platter.Parts(m, m.Groups[i], 1)[0], width, l))
			continue
		}
		rows := min(mapRows, len(m.Extents))
		var above line
		for row, spans := range platter.Parts(m, m.Groups[i], rows) {
			if ln := drawSpans(p, spans, width, l); !slices.Equal(ln, above) {
				add("from "+moment(m, m.Size/int64(rows)*int64(row)), ln)
				above = ln
			}
		}
	}
	if m.ResidentBytes < m.Size {
		var resident line
		for _, share := range platter.Resident(m, width) {
			resident = append(resident, l.gauge(share, 1, cyanInk)...)
		}
		lines = append(lines, nil)
		add("", ends("start", "end"))
		add("On disk", resident)
	}
	var out []string
	for _, ln := range lines {
		out = append(out, l.print(ln))
	}
	return out
}

// moment names a place in a file: as playing time, if that is known.
func moment(m volume.FileMap, offset int64) string {
	if m.DurationS == nil || *m.DurationS < mapRows || *m.DurationS >= 10*time.Hour.Seconds() {
		return text.Percent(float64(offset) / float64(m.Size))
	}
	second := int(*m.DurationS * float64(offset) / float64(m.Size))
	if len(m.Timeline) > 0 {
		second, _ = slices.BinarySearch(m.Timeline, offset)
	}
	if *m.DurationS < time.Hour.Seconds() {
		return fmt.Sprintf("%d:%02d", second/60, second%60)
	}
	return fmt.Sprintf("%dh%02d", second/3600, second/60%60)
}

func drawRates(p platter.Platter, width int) line {
	levels := []rune("▁▂▃▄▅▆▇█")
	_, fastest := p.RateRange()
	var curve strings.Builder
	for cell := range width {
		at := p.OffsetAt(time.Duration(float64(p.ReadingTime()) * (float64(cell) + 0.5) / float64(width)))
		curve.WriteRune(levels[max(int(math.Round(float64(p.RateAt(at)/fastest)*float64(len(levels))))-1, 0)])
	}
	return line{{blueInk, curve.String()}}
}

func drawSpans(p platter.Platter, spans []platter.Span, width int, l look) line {
	ln := slices.Repeat(line{l.track(1)}, width)
	for _, s := range spans {
		for cell, end := p.Cells(s, width); cell < end; cell++ {
			ln[cell] = words{yellowInk, l.glyph("█", "#")}
		}
	}
	return ln
}

// writePlatter writes the file's picture to path, or for "-" to stdout.
func writePlatter(stdout io.Writer, path string, m volume.FileMap) error {
	caption := size(m.Size) + ", " + m.Layout
	if !m.OnPattern {
		caption += " (off pattern)"
	}
	if m.Bitrate > 0 {
		caption += ", " + bitrate(m.Bitrate)
	}
	if m.ResidentBytes < m.Size {
		caption += ", " + size(m.ResidentBytes) + " on disk"
	}
	svg := platter.File(m, caption)
	if path == "-" {
		_, err := io.WriteString(stdout, svg)
		return err
	}
	if holdsOtherThanSVG(path) {
		return fmt.Errorf("%q exists and is not an SVG picture: give --svg another name", path)
	}
	if err := os.WriteFile(path, []byte(svg), 0o666); err != nil {
		return fmt.Errorf("cannot write the picture: %w", err)
	}
	return nil
}

// holdsOtherThanSVG keeps "map --svg a.mkv b.mkv", which a glob makes, from destroying a movie.
func holdsOtherThanSVG(path string) bool {
	info, err := os.Stat(path)
	if err != nil || info.Mode()&(os.ModeCharDevice|os.ModeNamedPipe|os.ModeDir) != 0 || info.Mode().IsRegular() && info.Size() == 0 {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return true
	}
	defer f.Close()
	start, _ := io.ReadAll(io.LimitReader(f, 1024))
	return !bytes.HasPrefix(start, []byte("<")) || !bytes.Contains(start, []byte("<svg"))
}
