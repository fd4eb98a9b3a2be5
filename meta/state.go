package meta

import (
	"encoding/binary"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Mark says which point of which volume's journal a database reflects.
type Mark struct {
	Volume [16]byte
	// Mount identifies the mount that wrote the transaction.
	Mount             uint64
	Generation, Stamp uint64
	// Last is where the last frame lies, and Tail where the next will.
	Last, Tail geometry.Offset
	// Blocks are the journal's blocks, in the order of its chain.
	Blocks []layout.Run
}

// tally sums up a table, to expose records that vanish or turn stale. Those
// pass their own checksums.
type tally struct{ count, bytes, digest uint64 }

func (t *tally) add(r record) {
	t.count++
	t.bytes += r.size()
	t.digest += r.digest()
}

func (t *tally) remove(r record) {
	t.count--
	t.bytes -= r.size()
	t.digest -= r.digest()
}

func (r record) size() uint64 { return uint64(len(r.key) + len(r.value)) }

// digest spreads the checksum over 64 bits with SplitMix64's finalizer, so
// that differences do not cancel in a sum.
func (r record) digest() uint64 {
	x := r.size()<<32 | uint64(r.sum)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

const (
	stateKey     = "state"
	stateVersion = 1
)

// state is the one record of stateTable. Every transaction rewrites it.
type state struct {
	// suspect carries damage that was met while mounted over to the next open.
	suspect bool
	next    Ino
	tallies [tableCount]tally
	mark    Mark
}

func (s *state) encode() []byte {
	p := []byte{stateVersion, 0}
	if s.suspect {
		p[1] = 1
	}
	m := s.mark
	p = appendBytes(p, m.Volume[:])
	numbers := []uint64{m.Mount, m.Generation, m.Stamp, uint64(m.Last), uint64(m.Tail), uint64(s.next)}
	for _, t := range s.tallies[inodeTable:] {
		numbers = append(numbers, t.count, t.bytes, t.digest)
	}
	for _, n := range numbers {
		p = binary.AppendUvarint(p, n)
	}
	return appendRuns(p, m.Blocks)
}

// decodeState allocates at most a fixed multiple of len(p).
func decodeState(p []byte) (state, bool) {
	d := decoder{rest: p}
	d.require(d.uint64() == stateVersion)
	s := state{suspect: d.uint(1) == 1}
	m := &s.mark
	d.require(copy(m.Volume[:], d.bytes(len(m.Volume))) == len(m.Volume))
	m.Mount, m.Generation, m.Stamp = d.uint64(), d.uint64(), d.uint64()
	m.Last, m.Tail = geometry.Offset(d.size()), geometry.Offset(d.size())
	s.next = Ino(d.uint64())
	for t := inodeTable; t < tableCount; t++ {
		s.tallies[t] = tally{count: d.uint64(), bytes: d.uint64(), digest: d.uint64()}
	}
	m.Blocks = d.runs()
	return s, d.done()
}
