package cold

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"time"
)

const (
	magic   = "REELCOLD"
	version = 1

	// The parser's limits.
	maxHeader = 256 << 20
	maxBlock  = 64 << 20
	maxOffset = 1 << 62
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
	fixedSize  = int64(binary.Size(fixed{}))
)

// A Piece is a range of a movie.
type Piece struct{ Offset, Length int64 }

// A Manifest says how to turn an object back into its movie.
type Manifest struct {
	Volume string
	Path   string // Arbitrary bytes.
	Size   int64
	Mtime  time.Time
	Block  int64
	// Pieces are in the object's order. Each starts on a block, and only its last
	// block may be short. Gaps are holes. A piece may run past Size.
	Pieces []Piece
	Sums   []uint32 // The CRC-32C of each block, in the object's order.
}

// fixed is the start of a header. See docs/format.md.
type fixed struct {
	Magic                      [8]byte
	Version, Block             uint32
	ObjectSize, Size, Seconds  int64
	Nanoseconds                uint32
	Volume, Path, Pieces, Sums uint32
}

func headerSize(volume, path, pieces, sums int64) int64 {
	return fixedSize + volume + path + 16*pieces + 4*sums + 4
}

func (f fixed) headerSize() int64 {
	return headerSize(int64(f.Volume), int64(f.Path), int64(f.Pieces), int64(f.Sums))
}

// Encode returns the object's header, which the pieces' bytes follow.
func (m Manifest) Encode() ([]byte, error) {
	data, err := m.check()
	if err != nil {
		return nil, fmt.Errorf("cannot describe %q: %w", m.Path, err)
	}
	size := headerSize(int64(len(m.Volume)), int64(len(m.Path)), int64(len(m.Pieces)), int64(len(m.Sums)))
	if size > maxHeader {
		return nil, fmt.Errorf("cannot describe %q: its header would exceed %d bytes", m.Path, maxHeader)
	}
	out, err := binary.Append(make([]byte, 0, size), order, fixed{
		[8]byte([]byte(magic)), version, uint32(m.Block), size + data, m.Size, m.Mtime.Unix(), uint32(m.Mtime.Nanosecond()),
		uint32(len(m.Volume)), uint32(len(m.Path)), uint32(len(m.Pieces)), uint32(len(m.Sums)),
	})
	if err != nil {
		return nil, err
	}
	out = append(out, m.Volume+m.Path...)
	for _, p := range m.Pieces {
		out = order.AppendUint64(order.AppendUint64(out, uint64(p.Offset)), uint64(p.Length))
	}
	for _, sum := range m.Sums {
		out = order.AppendUint32(out, sum)
	}
	return order.AppendUint32(out, crc32.Checksum(out, castagnoli)), nil
}

// check returns the pieces' total length.
func (m Manifest) check() (int64, error) {
	if m.Block < 1 || m.Block > maxBlock || m.Size < 0 {
		return 0, fmt.Errorf("%d bytes in blocks of %d are out of range", m.Size, m.Block)
	}
	var end, total, blocks int64
	byOffset := func(a, b Piece) int { return cmp.Compare(a.Offset, b.Offset) }
	for _, p := range slices.SortedFunc(slices.Values(m.Pieces), byOffset) {
		if p.Offset < end || p.Offset%m.Block != 0 || p.Length < 1 || p.Length > maxOffset-p.Offset {
			return 0, fmt.Errorf("the piece of %d bytes at %d is empty, unaligned, overlapping or out of range", p.Length, p.Offset)
		}
		end = p.Offset + p.Length
		total += p.Length
		blocks += (p.Length + m.Block - 1) / m.Block
	}
	if blocks != int64(len(m.Sums)) {
		return 0, fmt.Errorf("%d checksums for %d blocks", len(m.Sums), blocks)
	}
	return total, nil
}

func readFixed(r io.Reader) (fixed, error) {
	var f fixed
	switch err := binary.Read(r, order, &f); {
	case err != nil:
		return f, shortIn("its header", err)
	case string(f.Magic[:]) != magic:
		return f, errors.New("not a reelfs cold object")
	case f.Version != version:
		return f, fmt.Errorf("a cold object of version %d: use a reelfs that knows it", f.Version)
	case f.headerSize() > maxHeader || f.ObjectSize < f.headerSize() || f.Nanoseconds >= 1e9:
		return f, errors.New("damaged header: a field is out of range")
	}
	return f, nil
}

// ReadManifest reads and checks an object's header, of at most 256 MiB, and no more of r.
func ReadManifest(r io.Reader) (Manifest, error) {
	// Grows with what arrives, so that a false length costs no memory.
	var header bytes.Buffer
	f, err := readFixed(io.TeeReader(r, &header))
	if err != nil {
		return Manifest{}, err
	}
	if _, err := io.CopyN(&header, r, f.headerSize()-fixedSize); err != nil {
		return Manifest{}, shortIn("its header", err)
	}
	all, end := header.Bytes(), header.Len()-4
	if crc32.Checksum(all[:end], castagnoli) != order.Uint32(all[end:]) {
		return Manifest{}, errors.New("damaged header: wrong checksum")
	}
	header.Next(int(fixedSize))
	m := Manifest{
		Volume: string(header.Next(int(f.Volume))), Path: string(header.Next(int(f.Path))),
		Size: f.Size, Mtime: time.Unix(f.Seconds, int64(f.Nanoseconds)), Block: int64(f.Block),
	}
	for range f.Pieces {
		m.Pieces = append(m.Pieces, Piece{int64(order.Uint64(header.Next(8))), int64(order.Uint64(header.Next(8)))})
	}
	for range f.Sums {
		m.Sums = append(m.Sums, order.Uint32(header.Next(4)))
	}
	data, err := m.check()
	if err != nil {
		return Manifest{}, fmt.Errorf("damaged header: %w", err)
	}
	if f.ObjectSize != f.headerSize()+data {
		return Manifest{}, errors.New("damaged header: the pieces do not add up to the object")
	}
	return m, nil
}

func shortIn(what string, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: the object ends within %s", errShort, what)
	}
	return err
}
