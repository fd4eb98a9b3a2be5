package emudisk

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// BlockSize is the disk's sector size, and the period of the movie pattern.
const BlockSize = 4096

// A tag names a block of a patterned movie and fills its first bytes. Zero is no tag.
type tag uint64

const tagSize = 8

// filler is the rest of every patterned block.
var filler = bytes.Repeat([]byte("reelfs\x00\xa5"), (BlockSize-tagSize)/8)

func tagAt(movie int, offset int64) tag { return tag(movie+1)<<40 | tag(offset/BlockSize) }

func (t tag) fill(block []byte) {
	binary.LittleEndian.PutUint64(block, uint64(t))
	copy(block[tagSize:], filler)
}

func tagOf(block []byte) tag {
	if !bytes.Equal(block[tagSize:], filler) {
		return 0
	}
	return tag(binary.LittleEndian.Uint64(block))
}

// Pattern fills p with a numbered movie's bytes at an offset. The disk keeps
// 8 bytes for each block of them. Offset and length are multiples of BlockSize.
func Pattern(p []byte, movie int, offset int64) {
	for block := range slices.Chunk(p, BlockSize) {
		tagAt(movie, offset).fill(block)
		offset += BlockSize
	}
}

// IsPattern reports whether each block of p is the one that Pattern puts there.
// It looks only at their tags, to leave the CPU to what is being measured.
func IsPattern(p []byte, movie int, offset int64) bool {
	for block := range slices.Chunk(p, BlockSize) {
		if len(block) < BlockSize || tag(binary.LittleEndian.Uint64(block)) != tagAt(movie, offset) {
			return false
		}
		offset += BlockSize
	}
	return true
}
