// Package mediatest makes movies of any size in memory, for tests and
// benchmarks. They have real headers and indexes, and zeros for payload.
package mediatest

import (
	"cmp"
	"io"
	"math/rand/v2"
	"slices"
	"sort"
	"time"
)

// Track is Video or Audio.
type Track int

const (
	Video Track = iota
	Audio
)

// FrameLength is how long each of a track's packets lasts.
func (t Track) FrameLength() time.Duration {
	if t == Video {
		return 40 * time.Millisecond
	}
	return 32 * time.Millisecond
}

// Packet is a frame. Writing it to a File sets End, the offset behind it.
type Packet struct {
	Track     Track
	At        time.Duration
	Size, End int64
	Key       bool
}

// Movie returns video and audio in order of time. The rate changes by scene,
// between a quarter of the mean and over three times it.
func Movie(length time.Duration, bitsPerSecond int64, keyInterval time.Duration) []Packet {
	random := rand.New(rand.NewPCG(1, 2))
	bytesIn := func(d time.Duration) float64 { return float64(bitsPerSecond) / 8 * d.Seconds() }
	var movie []Packet
	scene := 1.0
	for at := time.Duration(0); at < length; at += Video.FrameLength() {
		if random.IntN(200) == 0 {
			scene = 0.25 + min(3.5, 0.75*random.ExpFloat64())
		}
		size := bytesIn(Video.FrameLength()) * 0.97 * scene * (0.5 + random.Float64())
		movie = append(movie, Packet{Track: Video, At: at, Size: 2 + int64(size), Key: at%keyInterval == 0})
	}
	for at := time.Duration(0); at < length; at += Audio.FrameLength() {
		movie = append(movie, Packet{Track: Audio, At: at, Size: 2 + int64(bytesIn(Audio.FrameLength())*0.03)})
	}
	slices.SortStableFunc(movie, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	return movie
}

// File is a sparse file.
type File struct {
	Size    int64
	Packets []Packet
	pieces  []piece
}

type piece struct {
	off  int64
	data []byte
}

// write appends data, and returns it for filling in later.
func (f *File) write(parts ...[]byte) []byte {
	data := slices.Concat(parts...)
	f.pieces = append(f.pieces, piece{f.Size, data})
	f.Size += int64(len(data))
	return data
}

func (f *File) writePayload(p Packet) {
	f.Size += p.Size
	p.End = f.Size
	f.Packets = append(f.Packets, p)
}

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(b []byte, off int64) (int, error) {
	n := max(0, min(int64(len(b)), f.Size-off))
	clear(b[:n])
	first := sort.Search(len(f.pieces), func(i int) bool { return f.pieces[i].off+int64(len(f.pieces[i].data)) > off })
	for _, p := range f.pieces[first:] {
		if p.off >= off+n {
			break
		}
		copy(b[max(0, p.off-off):n], p.data[max(0, off-p.off):])
	}
	if n < int64(len(b)) {
		return int(n), io.EOF
	}
	return int(n), nil
}

// Block is the least that a jump on a hard disk reads.
const Block = 128 << 10

// Meter counts the whole blocks that reads touch, again if they come back to
// one, and the reads that do not follow on from the last.
type Meter struct {
	File          io.ReaderAt
	Blocks, Jumps int64
	next          int64
}

// ReadAt implements io.ReaderAt.
func (m *Meter) ReadAt(b []byte, off int64) (int, error) {
	first, after := off/Block, (off+int64(len(b))+Block-1)/Block
	if first != m.next {
		m.Jumps++
	}
	m.Blocks, m.next = m.Blocks+after-first, after
	return m.File.ReadAt(b, off)
}

// big encodes numbers big-endian, in width bytes each.
func big(width int, values ...int64) []byte {
	var b []byte
	for _, v := range values {
		for i := width - 1; i >= 0; i-- {
			b = append(b, byte(v>>(8*i)))
		}
	}
	return b
}

func little(width int, values ...int64) []byte {
	b := big(width, values...)
	for number := range slices.Chunk(b, width) {
		slices.Reverse(number)
	}
	return b
}
