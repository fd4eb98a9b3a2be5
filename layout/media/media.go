// Package media reads a movie's container and says which bytes are due at
// which second. docs/timelines.md has the accuracy and the limits.
package media

import (
	"context"
	"io"
	"time"
)

// Timeline describes the audio and video packets of a file. Subtitles, other
// sparse tracks and stray packets have no say in it.
type Timeline struct {
	// Container is "mp4", "matroska", "mpeg-ts", "m2ts", "mpeg-ps", "avi", "flv" or "ogg".
	Container string
	// Duration comes from the packets and is counted from the first. It is
	// zero for some files of a single frame.
	Duration time.Duration
	// Due[s] bytes hold every packet with a decode time before second s+1.
	// There is an entry for each second begun, and at least one. Entries never
	// decrease, and the last is the end of the last packet.
	Due []int64
}

// FormatError says why a file's contents give no timeline. Trying again will
// not help. The text is one line and quotes nothing from the file.
type FormatError struct {
	reason string
}

func (e *FormatError) Error() string { return e.reason }

const (
	headSize    = 4096
	maxDuration = 48 * time.Hour
	maxTracks   = 256
)

type container struct {
	name      string
	recognise func(head []byte) bool
	index     func(*source, *packets)
}

// Containers with a signature come before those that are searched for.
var containers = []container{
	{"mp4", isMP4, indexMP4},
	{"matroska", isMatroska, indexMatroska},
	{"avi", isAVI, indexAVI},
	{"flv", isFLV, indexFLV},
	{"ogg", isOgg, indexOgg},
	{"mpeg-ts", plainTS.recognise, plainTS.index},
	{"m2ts", blurayTS.recognise, blurayTS.index},
	{"mpeg-ts", parityTS.recognise, parityTS.index},
	{"mpeg-ps", isPS, indexPS},
}

func detect(head []byte) (container, bool) {
	for _, c := range containers {
		if c.recognise(head[:min(len(head), headSize)]) {
			return c, true
		}
	}
	return container{}, false
}

// Index returns the timeline of the size bytes in r, which it reads in aligned
// blocks of 128 KiB. Anything wrong with the contents is a *FormatError. An
// error from r or ctx is returned wrapped, and is worth another try.
func Index(ctx context.Context, r io.ReaderAt, size int64) (Timeline, error) {
	s := newSource(ctx, r, size)
	c, ok := detect(s.head())
	if s.err != nil {
		return Timeline{}, s.err
	}
	if !ok {
		return Timeline{}, &FormatError{"unknown container: not MP4, Matroska, MPEG-TS, MPEG-PS, AVI, FLV or Ogg"}
	}
	s.container = c.name
	p := newPackets(s)
	c.index(s, p)
	if s.err != nil {
		return Timeline{}, s.err
	}
	t := p.timeline()
	return t, s.err
}
