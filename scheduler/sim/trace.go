package sim

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	// maxTraceBytes holds maxTraceSeconds of the longest lines in UTF-16.
	maxTraceBytes   = 8 << 20
	maxTraceSeconds = 48 * 3600
	maxSecondBytes  = 1 << 32
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Trace is a movie's bytes in each second.
type Trace []int64

// readTrace reads one number of bytes a line. Blank lines and lines that begin
// with # are passed over.
func readTrace(r io.Reader) (Trace, error) {
	text, err := io.ReadAll(io.LimitReader(r, maxTraceBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxTraceBytes {
		return nil, fmt.Errorf("it is over %d MiB, so it is no trace: give one line for each second", maxTraceBytes>>20)
	}
	text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return nil, fmt.Errorf("cannot decode it, so save it as UTF-8: %w", err)
	}
	var trace Trace
	var total int64
	number := 0
	for line := range strings.Lines(lineEnds.Replace(string(text))) {
		number++
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		n, err := strconv.ParseInt(line, 10, 64)
		if err != nil || n < 0 || n > maxSecondBytes {
			return nil, fmt.Errorf("line %d: %.40q is not a whole number of bytes up to 4 GiB", number, line)
		}
		if trace, total = append(trace, n), total+n; len(trace) > maxTraceSeconds {
			return nil, errors.New("it lasts over 48 hours: give one line for each second, not for each frame")
		}
	}
	if total == 0 {
		return nil, errors.New("it holds no bytes: give the bytes of each second, one number a line")
	}
	return trace, nil
}

// Movie returns the trace as a movie of a mean rate.
func (t Trace) Movie(rate geometry.Rate) Movie {
	var total, sum int64
	for _, n := range t {
		total += n
	}
	scale := float64(rate) * float64(len(t)) / float64(total)
	due := make([]int64, len(t))
	for i, n := range t {
		sum += n
		due[i] = max(int64(float64(sum)*scale), 1)
	}
	return Movie{Size: due[len(due)-1], Timeline: layout.Variable(due)}
}

// TraceLibrary takes the traces in turn, at one mean rate, until no more fit
// into a share of the disk.
func TraceLibrary(d *geometry.Disk, share float64, traces []Trace, rate geometry.Rate) []Movie {
	var kinds, movies []Movie
	for _, t := range traces {
		kinds = append(kinds, t.Movie(rate))
	}
	room := int64(share * float64(d.End()))
	for before := -1; len(movies) != before; {
		before = len(movies)
		for _, m := range kinds {
			if m.Size <= room {
				movies, room = append(movies, m), room-m.Size
			}
		}
	}
	return movies
}
