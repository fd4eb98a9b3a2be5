package emudisk

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestStoreReturnsWhatWasWritten(t *testing.T) {
	const blocks = 3 * pageBlocks
	s, want, random := newStore(), make([]byte, blocks*BlockSize), rand.New(rand.NewPCG(1, 2))
	for range 500 {
		at := random.Int64N(blocks-64) * BlockSize
		p := want[at:][:(1+random.IntN(64))*BlockSize]
		switch random.IntN(4) {
		case 0:
			clear(p)
		case 1:
			Pattern(p, random.IntN(60), random.Int64N(blocks)*BlockSize)
		case 2:
			p[random.IntN(len(p))]++
		case 3:
			clear(p[:tagSize])
		}
		s.write(p, at)
	}
	got := bytes.Repeat([]byte{1}, len(want))
	if s.read(got, 0); !bytes.Equal(got, want) {
		t.Error("the store changed the bytes")
	}
}

func TestPatternIsKeptAsTags(t *testing.T) {
	s, p := newStore(), make([]byte, mib)
	s.write(p, 0)
	Pattern(p, 0, 0)
	s.write(p, mib)
	if len(s.other) != 0 {
		t.Errorf("%d blocks were copied", len(s.other))
	}
	if !IsPattern(p, 0, 0) || IsPattern(p, 1, 0) || IsPattern(p, 0, BlockSize) || IsPattern(p[:100], 0, 0) {
		t.Error("IsPattern cannot tell the right bytes from others")
	}
}
