package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"reelfs/fs/monitor"
	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
)

const (
	topLabel = 11
	// columnWidth is the least that is worth a further column of streams.
	columnWidth = 76
)

// classLooks tells monitor.Classes apart, by letter where there is no colour.
var classLooks = [len(monitor.Classes)]words{{greenInk, "G"}, {cyanInk, "S"}, {yellowInk, "B"}, {magentaInk, "C"}, {blueInk, "U"}}

// topView turns a reading into the lines of a screen.
type topView struct {
	look
	reading
	// silent is how long the daemon has not answered, once that is worth telling.
	silent time.Duration
	// first is the first stream to show, and page how many fitted last time.
	first, page int
}

// fact is a line above the streams. On a low screen, those of the highest rank go first.
type fact struct {
	rank int
	line
}

func (v *topView) scroll(k key) {
	v.first += map[key]int{upKey: -1, downKey: 1, pageUpKey: -v.page, pageDownKey: v.page, homeKey: -v.first, endKey: len(v.Streams)}[k]
}

// draw returns as many lines as the screen has, or all if it has no end.
func (v *topView) draw() []string {
	audience := monitor.NewAudience(v.Streams)
	facts, rows := v.facts(audience), math.MaxInt32
	if v.height > 0 {
		const headings = 2
		kept := min(len(v.Streams), v.height/2-headings) // for streams
		for len(facts) > max(v.height-headings-kept, min(v.height, 2)) {
			least := slices.MaxFunc(facts, func(a, b fact) int { return a.rank - b.rank }).rank
			i := slices.IndexFunc(facts, func(f fact) bool { return f.rank == least })
			facts = slices.Delete(facts, i, i+1)
		}
		rows = max(v.height-len(facts)-headings, 0)
	}
	var lines []line
	for _, f := range facts {
		lines = append(lines, f.line)
	}
	lines = append(lines, v.streams(audience, rows)...)
	if v.height > 0 {
		lines = append(lines, make([]line, v.height)...)[:v.height]
		if rows > 0 {
			lines[v.height-1] = v.footer()
		}
	}
	out := make([]string, len(lines))
	for i, ln := range lines {
		out[i] = v.print(ln)
	}
	return out
}

// with returns a line, and more of it if that fits.
func (v *topView) with(ln line, more ...words) line {
	if whole := slices.Concat(ln, more); whole.width() <= v.width {
		return whole
	}
	return ln
}

func labelled(label string, rest ...words) line {
	return append(line{{faintInk, label}}.padded(topLabel), rest...)
}

func (v *topView) gaugeWidth() int { return min(max(v.width-topLabel-38, 0), 40) }

func (v *topView) gauged(label string, gauge line, says string) line {
	ln := labelled(label, gauge...)
	if v.gaugeWidth() > 0 {
		ln = append(ln, spaces(2))
	}
	return append(ln, words{text: says})
}

func (v *topView) facts(a monitor.Audience) []fact {
	title := v.with(line{{boldInk, "reelfs "}, {text: escape(v.Mountpoint)}}, words{faintInk, "  " + v.Layout + ", " + v.Admission + " admission"})
	clock := v.at.Format("  15:04:05")
	title = v.with(title, spaces(v.width-title.width()-len(clock)), words{faintInk, clock})
	facts := []fact{{3, title}, {10, nil}}
	for _, trouble := range v.troubles() {
		facts = append(facts, fact{0, line{{redInk, "! " + escape(trouble)}}})
	}

	room, others := text.Room(v.Room)
	roomInk := greenInk
	if len(v.Room) == 0 || v.Room[0].Viewers == 0 {
		roomInk = yellowInk
	}
	late := words{text: count(int(v.LateReads), "late read")}
	if v.LateReads > 0 {
		late.ink = redInk
	}
	streams := labelled("Streams", words{boldInk, fmt.Sprint(len(a.Streams))})
	if len(a.Streams) > 0 {
		streams = append(streams, words{text: ", " + text.Guarantees(a.Streams)})
	}
	if streams = v.with(streams, words{text: ", "}, late); a.Bitrate > 0 {
		streams = v.with(streams, words{text: ", " + bitrate(a.Bitrate) + " in all"})
	}
	gauge := func(label string, share float64, says string) line {
		return v.gauged(label, v.gauge(share, v.gaugeWidth(), blueInk), says)
	}
	used := v.CapacityBytes - v.FreeBytes
	facts = append(facts,
		fact{1, v.with(labelled("Room", words{boldInk + ";" + roomInk, room}), words{faintInk, strings.TrimSuffix(", "+others, ", ")})},
		fact{2, streams},
		fact{4, v.gauged("Disk time", v.classGauge(), text.Percent(v.busy.Sum())+" busy")},
		fact{5, v.classKey()},
		fact{7, gauge("Promised", v.Load, text.Percent(v.Load)+" of disk time")},
		fact{7, gauge("Buffer", monitor.Share(v.BufferBytes, v.BufferLimitBytes), size(v.BufferBytes)+" of "+size(v.BufferLimitBytes))},
		fact{8, gauge("Space", monitor.Share(used, v.CapacityBytes), size(used)+" of "+size(v.CapacityBytes))},
	)
	for _, p := range v.Upkeep {
		share := monitor.Share(p.Done, p.Total)
		ln := gauge("Upkeep", share, p.Task+" "+text.Percent(share)+" ")
		facts = append(facts, fact{6, append(ln, words{faintInk, v.name(p.Path, v.width-ln.width())})})
	}
	if v.UpkeepWaiting > 0 {
		facts = append(facts, fact{8, labelled("Waiting", words{text: count(v.UpkeepWaiting, "movie") + " to index or move"})})
	}
	if c := v.Cold; c != nil {
		facts = append(facts, fact{8, labelled("Cold store", words{text: size(c.EvictedBytes) + " evicted, " + count(len(c.Reads), "read") + " under way"})})
	}
	return append(facts, fact{9, nil})
}

func (v *topView) troubles() []string {
	troubles := text.Troubles(v.Status.Status)
	if v.silent > 0 {
		return append([]string{fmt.Sprintf("The daemon has not answered for %.0f s", v.silent.Seconds())}, troubles...)
	}
	return troubles
}

func (v *topView) classMark(class int) string {
	if v.colour {
		return v.glyph("■", "#")
	}
	return classLooks[class].text
}

func (v *topView) classGauge() (ln line) {
	sum, drawn := 0.0, 0
	for class, share := range v.busy {
		sum += share
		n := max(int(math.Round(sum*float64(v.gaugeWidth())))-drawn, 0)
		ln, drawn = append(ln, words{classLooks[class].ink, strings.Repeat(v.classMark(class), n)}), drawn+n
	}
	return append(ln, v.track(v.gaugeWidth()-drawn))
}

// classKey leaves idle classes out if not all fit.
func (v *topView) classKey() (ln line) {
	for _, all := range []bool{true, false} {
		ln = labelled("")
		for class, share := range v.busy {
			if all || share >= 0.005 {
				ln = append(ln, words{classLooks[class].ink, v.classMark(class)}, words{text: " " + monitor.Classes[class] + " " + text.Percent(share)}, spaces(2))
			}
		}
		if ln.width()-2 <= v.width {
			break
		}
	}
	if ln.width()-2 > v.width {
		return ln[2:] // without the indent
	}
	return v.with(ln, v.track(1), words{text: " idle " + text.Percent(max(1-v.busy.Sum(), 0))})
}

func (v *topView) name(path string, width int) string {
	return text.Fit(path, width, v.glyph("…", "..."))
}

// streams returns a heading and at most so many rows. A wide screen has several
// columns, if one does not hold them all.
func (v *topView) streams(a monitor.Audience, rows int) []line {
	if len(a.Streams) == 0 || rows == 0 {
		v.first, v.page = 0, 0
		if len(a.Streams) == 0 {
			return []line{{{faintInk, "Nothing is playing."}}}
		}
		return nil
	}
	const gutter = 3
	columns := min((len(a.Streams)+rows-1)/rows, max((v.width+gutter)/(columnWidth+gutter), 1))
	width := (v.width+gutter)/columns - gutter
	v.page = min(rows*columns, len(a.Streams))
	v.first = max(min(v.first, len(a.Streams)-v.page), 0)
	rows = (v.page + columns - 1) / columns

	lines := make([]line, 1+rows)
	for i, s := range a.Streams[v.first:][:v.page] {
		left, row := i/rows*(width+gutter), 1+i%rows
		if row == 1 {
			lines[0] = append(lines[0].padded(left), v.heading(width)...)
		}
		lines[row] = append(lines[row].padded(left), v.stream(s, width)...)
	}
	return lines
}

// streamColumns returns the widths of the parts of a row that a narrow one does without.
func streamColumns(width int) (service, gauge int, position bool) {
	switch {
	case width >= 70:
		return len("best-effort"), 10, true
	case width >= 50:
		return len("best-effort"), 0, false
	}
	return 1, 0, false
}

func (v *topView) heading(width int) line {
	service, gauge, position := streamColumns(width)
	heading := fmt.Sprintf("Mbit/s  %-*.[1]*s  %-*s  ", service, "SERVICE", 6+gauge+min(gauge, 1), "BUFFER")
	if position {
		heading += "  AT  "
	}
	return line{{boldInk, heading + "FILE"}}
}

func (v *topView) stream(s volume.StreamStatus, width int) line {
	service, gauge, position := streamColumns(width)
	rate, in := "?", yellowInk
	if s.Bitrate > 0 {
		rate = strings.TrimSuffix(bitrate(s.Bitrate), " Mbit/s")
	}
	if s.Guaranteed {
		in = greenInk
	}
	ln := line{{text: fmt.Sprintf("%6s  ", rate)}, {in, fmt.Sprintf("%-*.[1]*s  ", service, text.Service(s))}}
	if gauge > 0 {
		ln = append(append(ln, v.gauge(monitor.Buffered(s), gauge, in)...), spaces(1))
	}
	decimals := 1
	if s.BufferedS >= 99.95 {
		decimals = 0
	}
	ln = append(ln, words{text: fmt.Sprintf("%4.*f s  ", decimals, s.BufferedS)})
	if position {
		ln = append(ln, words{faintInk, fmt.Sprintf("%4s  ", text.Percent(monitor.Share(s.Position, s.Size)))})
	}
	return append(ln, words{text: v.name(s.Path, width-ln.width())})
}

func (v *topView) footer() line {
	says := "q quits"
	if v.page < len(v.Streams) {
		says = fmt.Sprintf("%d-%d of %d streams; %s scroll, %s", v.first+1, v.first+v.page, len(v.Streams), v.glyph("↑ ↓", "arrows"), says)
	}
	return line{{faintInk, says}}
}
