package media

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const (
	blockSize = 128 << 10
	// An MP4 track reads four tables side by side.
	cachedBlocks = 8
	// maxSize leaves room to add offsets and lengths without overflow.
	maxSize = 1 << 56
)

var (
	be = binary.BigEndian
	le = binary.LittleEndian
)

// source is a file behind a small cache. Its first error sticks and reads then
// return zeros, so a parser need only ask more in each of its loops.
type source struct {
	ctx       context.Context
	r         io.ReaderAt
	size      int64
	container string
	err       error

	cache   []block // most recently used first
	scratch [headSize]byte
	fetched int64 // blocks read from r
	steps   int64
	junk    int64 // bytes skipped in search of a packet
}

type block struct {
	start int64
	data  []byte
}

func newSource(ctx context.Context, r io.ReaderAt, size int64) *source {
	s := &source{ctx: ctx, r: r, size: max(size, 0), container: "movie"}
	if size > maxSize {
		s.pastLimit("larger than 64 PiB")
	}
	return s
}

// more reports whether parsing may go on, and charges one step. No honest file
// needs more steps than it has bytes.
func (s *source) more() bool {
	if s.steps++; s.steps%4096 == 0 {
		s.checkContext()
		if s.steps > s.size+1<<16 {
			s.damaged("it describes more packets than it has room for")
		}
	}
	return s.err == nil
}

func (s *source) checkContext() {
	if err := s.ctx.Err(); err != nil && s.err == nil {
		s.err = fmt.Errorf("indexing stopped: %w", err)
	}
}

func (s *source) fail(kind, reason string) {
	if s.err == nil {
		s.err = &FormatError{fmt.Sprintf("%s %s file: %s", kind, s.container, reason)}
	}
}

func (s *source) damaged(reason string)   { s.fail("damaged", reason) }
func (s *source) pastLimit(reason string) { s.fail("unsupported", reason) }

func (s *source) damagedAt(off int64, reason string) {
	s.damaged(fmt.Sprintf("%s at byte %d", reason, off))
}

// holds reports whether the file has n bytes at off, and fails if not.
func (s *source) holds(off, n int64) bool {
	switch {
	case off < 0 || n < 0 || off > maxSize || n > maxSize:
		s.damaged("it has an impossible offset or length")
	case off+n > s.size:
		s.fail("truncated", fmt.Sprintf("it has %d bytes but needs at least %d", s.size, off+n))
	}
	return s.err == nil
}

// try runs a parser of something optional, and forgives what it finds wrong
// with the contents.
func (s *source) try(parse func()) bool {
	if s.err != nil {
		return false
	}
	parse()
	var format *FormatError
	if errors.As(s.err, &format) {
		s.err = nil
		return false
	}
	return s.err == nil
}

// skipJunk counts a byte between the packets of a broadcast format. Those are
// made to survive some.
func (s *source) skipJunk() {
	if s.junk++; s.junk > s.size/20+headSize {
		s.damaged("over 5% of it is not packets")
	}
}

func (s *source) head() []byte { return s.upTo(0, headSize) }

// upTo is bytes, but stops at the end of the file.
func (s *source) upTo(off, n int64) []byte {
	return s.bytes(off, max(0, min(n, s.size-off)))
}

// bytes returns n bytes, at most headSize. They are valid until the next read.
func (s *source) bytes(off, n int64) []byte {
	if n > 0 && s.holds(off, n) {
		first := s.from(off)
		if int64(len(first)) >= n {
			return first[:n:n]
		}
		copied := copy(s.scratch[:n], first)
		copy(s.scratch[copied:n], s.from(off+int64(copied)))
	}
	if s.err != nil {
		clear(s.scratch[:n])
	}
	return s.scratch[:n:n]
}

// from returns the bytes from off to the end of its block, or nil on error.
func (s *source) from(off int64) []byte {
	start := off &^ (blockSize - 1)
	i := 0
	for i < len(s.cache) && s.cache[i].start != start {
		i++
	}
	if i == len(s.cache) {
		if i < cachedBlocks {
			s.cache = append(s.cache, block{data: make([]byte, min(blockSize, s.size))})
		}
		i = len(s.cache) - 1
		s.fetch(&s.cache[i], start)
	}
	if s.err != nil {
		return nil
	}
	if i > 0 {
		found := s.cache[i]
		copy(s.cache[1:i+1], s.cache[:i])
		s.cache[0] = found
	}
	return s.cache[0].data[off-start:]
}

func (s *source) fetch(b *block, start int64) {
	b.start = -1
	s.checkContext()
	if s.fetched++; s.fetched > 4*(s.size/blockSize)+4*maxTracks {
		s.damaged("its index points back and forth without end")
	}
	if s.err != nil {
		return
	}
	b.data = b.data[:min(blockSize, s.size-start)]
	n, err := s.r.ReadAt(b.data, start)
	if err == nil || errors.Is(err, io.EOF) {
		if n == len(b.data) {
			b.start = start
			return
		}
		if err == nil {
			err = io.ErrUnexpectedEOF
		}
	}
	s.err = fmt.Errorf("read byte %d for indexing: %w", start+int64(n), err)
}

// uint reads a big-endian number of n bytes. One of eight may come out
// negative, which holds refuses.
func (s *source) uint(off, n int64) int64 {
	var v int64
	for _, b := range s.bytes(off, n) {
		v = v<<8 | int64(b)
	}
	return v
}

func (s *source) le32(off int64) int64 { return int64(le.Uint32(s.bytes(off, 4))) }
func (s *source) le64(off int64) int64 { return int64(le.Uint64(s.bytes(off, 8))) }

// fourCC is a four-character code.
type fourCC string

func (s *source) fourCC(off int64) fourCC { return fourCC(s.bytes(off, 4)) }

func hasAt(b []byte, off int, text string) bool {
	return len(b) >= off+len(text) && string(b[off:off+len(text)]) == text
}
