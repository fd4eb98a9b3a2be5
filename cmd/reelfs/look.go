package main

import (
	"cmp"
	"io"
	"math"
	"os"
	"strings"

	"github.com/rivo/uniseg"
	"golang.org/x/sys/unix"
)

// look is what an output can show.
type look struct {
	colour, unicode bool
	// height is zero if the output has no end.
	width, height int
}

func lookOf(w io.Writer) look {
	locale := strings.ToLower(cmp.Or(os.Getenv("LC_ALL"), os.Getenv("LC_CTYPE"), os.Getenv("LANG")))
	l := look{unicode: strings.Contains(locale, "utf-8") || strings.Contains(locale, "utf8"), width: 100}
	if f, ok := w.(*os.File); ok && isTerminal(w) {
		l.colour, l.width, l.height = os.Getenv("NO_COLOR") == "", 80, 24
		// A serial line has no size.
		if window, err := unix.IoctlGetWinsize(int(f.Fd()), unix.TIOCGWINSZ); err == nil && window.Col > 0 && window.Row > 0 {
			l.width, l.height = int(window.Col), int(window.Row)
		}
	}
	return l
}

// ink is a terminal's code for a style. The basic colours follow the user's
// theme, so they suit light and dark ones.
type ink string

const (
	plainInk   ink = ""
	boldInk    ink = "1"
	faintInk   ink = "2"
	redInk     ink = "31"
	greenInk   ink = "32"
	yellowInk  ink = "33"
	blueInk    ink = "34"
	magentaInk ink = "35"
	cyanInk    ink = "36"
)

// words is text in one ink. It holds nothing that a terminal would obey.
type words struct {
	ink  ink
	text string
}

// line is a row of a picture.
type line []words

func (ln line) width() (n int) {
	for _, w := range ln {
		n += uniseg.StringWidth(w.text)
	}
	return n
}

func spaces(n int) words { return words{text: strings.Repeat(" ", max(n, 0))} }

// padded returns the line, filled up to a width.
func (ln line) padded(width int) line { return append(ln, spaces(width-ln.width())) }

// print returns the line as it is sent, cut off at the output's width.
func (l look) print(ln line) string {
	var out strings.Builder
	left := l.width
	for _, w := range ln {
		end := 0
		for letters := uniseg.NewGraphemes(w.text); letters.Next(); {
			if left -= letters.Width(); left < 0 {
				break
			}
			_, end = letters.Positions()
		}
		if l.colour && w.ink != plainInk && end > 0 {
			out.WriteString("\x1b[" + string(w.ink) + "m" + w.text[:end] + "\x1b[m")
		} else {
			out.WriteString(w.text[:end])
		}
	}
	return strings.TrimRight(out.String(), " ")
}

// glyph chooses by the locale.
func (l look) glyph(unicode, ascii string) string {
	if l.unicode {
		return unicode
	}
	return ascii
}

// gauge draws a share from 0 to 1. One above zero is always visible.
func (l look) gauge(share float64, width int, in ink) line {
	n := min(max(int(math.Round(share*float64(width))), 0), width)
	if share > 0 {
		n = min(max(n, 1), width)
	}
	return line{{in, strings.Repeat(l.glyph("■", "#"), n)}, l.track(width - n)}
}

// track is the empty part of a gauge.
func (l look) track(n int) words {
	return words{faintInk, strings.Repeat(l.glyph("·", "."), max(n, 0))}
}
