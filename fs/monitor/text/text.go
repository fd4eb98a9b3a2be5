// Package text words a volume's names and figures, alike for terminals, pictures
// and the status page.
package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/rivo/uniseg"

	"reelfs/fs/volume"
	"reelfs/layout/geometry"
)

// Escape spells out whatever a terminal would obey or hide, so that a file's
// name can neither forge a line nor move the cursor.
func Escape(text string) string {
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

// Fit escapes a path, and shortens it to so many columns by putting gap in
// place of its folders, and then of the middle of its name.
func Fit(path string, width int, gap string) string {
	path = Escape(strings.TrimPrefix(path, "/"))
	for rest := path; uniseg.StringWidth(path) > width; path = gap + "/" + rest {
		_, after, found := strings.Cut(rest, "/")
		if !found {
			return squeeze(rest, width, gap)
		}
		rest = after
	}
	return path
}

func squeeze(name string, width int, gap string) string {
	whole, room := uniseg.StringWidth(name), width-uniseg.StringWidth(gap)
	if whole <= width {
		return name
	}
	if room < 0 {
		return ""
	}
	var start, end strings.Builder
	at := 0
	for letters := uniseg.NewGraphemes(name); letters.Next(); at += letters.Width() {
		if at+letters.Width() <= room-room/3 {
			start.WriteString(letters.Str())
		} else if at >= whole-room/3 {
			end.WriteString(letters.Str())
		}
	}
	return start.String() + gap + end.String()
}

// Size words a number of bytes.
func Size(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

// Bitrate words a rate that is zero while it is unknown.
func Bitrate(bitsPerSecond int64) string {
	if bitsPerSecond <= 0 {
		return "unknown"
	}
	return fmt.Sprintf("%.1f Mbit/s", megabits(bitsPerSecond))
}

func megabits(bitsPerSecond int64) geometry.Rate {
	return geometry.Rate(bitsPerSecond) / 8 / geometry.Mbps
}

// Count words a number of things.
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

// Percent words a share.
func Percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

// Service names what a stream is promised.
func Service(s volume.StreamStatus) string {
	if s.Guaranteed {
		return "guaranteed"
	}
	return "best-effort"
}

// Guarantees says how many of the streams are guaranteed.
func Guarantees(streams []volume.StreamStatus) string {
	without := 0
	for _, s := range streams {
		if !s.Guaranteed {
			without++
		}
	}
	if without == 0 {
		return "all guaranteed"
	}
	return fmt.Sprintf("of them %d best-effort", without)
}

// Room words the room at the first rate, and apart from that at the others.
func Room(room []volume.Room) (first, others string) {
	if len(room) == 0 {
		return "unknown", ""
	}
	var rest []string
	for _, r := range room[1:] {
		rest = append(rest, fmt.Sprintf("%s at %g", humanize.Comma(int64(r.Viewers)), megabits(r.Bitrate)))
	}
	if len(rest) > 0 {
		others = "or " + strings.Join(rest, ", or ") + " Mbit/s"
	}
	return fmt.Sprintf("%s at %g Mbit/s", Count(room[0].Viewers, "more viewer"), megabits(room[0].Bitrate)), others
}

// Disks names a group by its disks' numbers.
func Disks(g volume.DiskGroup) string {
	if len(g.Disks) == 1 {
		return fmt.Sprintf("Disk %d", g.Disks[0])
	}
	return fmt.Sprintf("Disks %d-%d", g.Disks[0], g.Disks[len(g.Disks)-1])
}

// Profile says what a disk is taken to be, and how it differs from that.
func Profile(d volume.DiskStatus) string {
	text := Size(d.Size) + ", " + d.Profile
	if d.Assumed {
		text += " (assumed)"
	}
	if d.Slowdown >= 1.005 {
		text += fmt.Sprintf(", slowdown %.2f", d.Slowdown)
	}
	if d.Parity {
		text += ", parity"
	}
	if !d.Direct && d.State == "ok" {
		text += ", without O_DIRECT"
	}
	if d.Errors > 0 {
		text += ", " + Count(int(d.Errors), "error")
	}
	return text
}

// Troubles lists what needs somebody's attention. It is not escaped.
func Troubles(s volume.Status) (troubles []string) {
	if s.Reason != "" {
		troubles = append(troubles, "The volume has turned read-only: "+s.Reason)
	}
	for i, d := range s.Disks {
		if d.State != "ok" {
			troubles = append(troubles, fmt.Sprintf("Disk %d: %s (%s)", i, d.State, d.Path))
		}
	}
	if s.Cold != nil && s.Cold.Error != "" {
		troubles = append(troubles, "Cold store: "+s.Cold.Error)
	}
	return troubles
}
