package cold

import (
	"bytes"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"
)

// randomObject has shuffled pieces, holes, short blocks and data past the end.
func randomObject(t testing.TB, seed uint64) (m Manifest, object, movie []byte) {
	random := rand.New(rand.NewPCG(seed, 0))
	m = Manifest{Volume: "0123", Path: "a/\xff\n.mkv", Mtime: time.Unix(random.Int64(), 7), Block: 1 + random.Int64N(20)}
	for i := range int64(1 + random.IntN(5)) {
		m.Pieces = append(m.Pieces, Piece{4 * i * m.Block, 1 + random.Int64N(4*m.Block)})
	}
	random.Shuffle(len(m.Pieces), reflect.Swapper(m.Pieces))
	movie = make([]byte, 24*m.Block)
	for _, p := range m.Pieces {
		for block := range slices.Chunk(movie[p.Offset:][:p.Length], int(m.Block)) {
			for i := range block {
				block[i] = byte(random.Uint32())
			}
			m.Sums = append(m.Sums, crc32.Checksum(block, castagnoli))
			object = append(object, block...)
		}
	}
	m.Size = random.Int64N(int64(len(movie)))
	header, err := m.Encode()
	must(t, err)
	return m, append(header, object...), movie[:m.Size]
}

func scratch(t *testing.T) *os.File {
	file, err := os.Create(filepath.Join(t.TempDir(), "movie"))
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func TestUnpackRestoresTheMovie(t *testing.T) {
	file := scratch(t)
	for seed := range uint64(100) {
		want, object, movie := randomObject(t, seed)
		got, err := Unpack(bytes.NewReader(object), file)
		must(t, err)
		content, err := os.ReadFile(file.Name())
		must(t, err)
		if !reflect.DeepEqual(got, want) || !bytes.Equal(content, movie) {
			t.Fatalf("seed %d: got %+v %x, want %+v %x", seed, got, content, want, movie)
		}
	}
}

func TestUnpackNoticesAnyDamage(t *testing.T) {
	file := scratch(t)
	_, object, _ := randomObject(t, 1)
	for i := range object {
		_, err := Unpack(bytes.NewReader(object[:i]), file)
		wantError(t, err, errShort)
		object[i] ^= 1
		if _, err := Unpack(bytes.NewReader(object), file); err == nil {
			t.Fatalf("missed damage at byte %d", i)
		}
		object[i] ^= 1
	}
}

func TestEncodeRefusesWhatCannotBeUnpacked(t *testing.T) {
	for _, m := range []Manifest{
		{}, {Block: maxBlock + 1}, {Block: 4, Size: -1},
		{Block: 4, Pieces: []Piece{{0, 0}}},
		{Block: 4, Pieces: []Piece{{1, 1}}, Sums: make([]uint32, 1)},
		{Block: 4, Pieces: []Piece{{0, 5}}, Sums: make([]uint32, 1)},
		{Block: 4, Pieces: []Piece{{4, 1}, {0, 5}}, Sums: make([]uint32, 3)},
	} {
		if _, err := m.Encode(); err == nil {
			t.Errorf("encoded %+v", m)
		}
	}
}

func FuzzManifest(f *testing.F) {
	for seed := range uint64(4) {
		_, object, _ := randomObject(f, seed)
		f.Add(object)
	}
	f.Fuzz(func(t *testing.T, object []byte) {
		// Mend the checksum, or no mutation would get past it.
		object = bytes.Clone(object)
		if start, err := readFixed(bytes.NewReader(object)); err == nil && start.headerSize() <= int64(len(object)) {
			end := start.headerSize() - 4
			order.PutUint32(object[end:], crc32.Checksum(object[:end], castagnoli))
		}
		m, err := ReadManifest(bytes.NewReader(object))
		if err != nil {
			return
		}
		if header, err := m.Encode(); err != nil || !bytes.HasPrefix(object, header) {
			t.Fatalf("%+v does not encode to what it was read from: %v", m, err)
		}
	})
}
