package store

import (
	"bytes"
	"crypto/rand"
	"hash/crc32"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	frameMagic  = "rfsj"
	frameHeader = 80
	flagFinal   = 1
)

// point names a place in a volume's history. The generation counts
// transactions, and the random stamp tells histories apart.
type point struct {
	Generation uint64 `json:"generation"`
	Stamp      uint64 `json:"stamp,string"`
}

// frame is a piece of a transaction. It lies within one block.
type frame struct {
	volume [16]byte
	point
	// previous is the stamp of the frame before.
	previous uint64
	mount    uint64
	// durable is a generation that was synced before this frame was written.
	durable uint64
	next    geometry.Offset
	// final marks the last frame of a transaction.
	final   bool
	payload []byte
}

func randomStamp() uint64 {
	var p [8]byte
	rand.Read(p[:]) // never fails
	return le.Uint64(p[:])
}

// frameSize returns the whole sectors that a frame with n bytes of payload takes.
func frameSize(n int64) int64 { return layout.RoundUp(frameHeader+n, layout.Sector) }

func (f *frame) append(buf []byte) []byte {
	start := len(buf)
	buf = append(buf, make([]byte, frameSize(int64(len(f.payload))))...)
	p := buf[start:]
	copy(p, frameMagic)
	le.PutUint32(p[8:], uint32(len(f.payload)))
	if f.final {
		le.PutUint32(p[12:], flagFinal)
	}
	copy(p[16:], f.volume[:])
	for i, n := range []uint64{f.Generation, f.previous, f.Stamp, uint64(f.next), f.mount, f.durable} {
		le.PutUint64(p[32+8*i:], n)
	}
	end := frameHeader + copy(p[frameHeader:], f.payload)
	le.PutUint32(p[4:], crc32.Checksum(p[8:end], castagnoli))
	return buf
}

// claimedPayload returns the length that a frame's header states, which is
// less than maxBlock.
func claimedPayload(p []byte) (int64, bool) {
	if len(p) < frameHeader || !bytes.HasPrefix(p, []byte(frameMagic)) {
		return 0, false
	}
	n := int64(le.Uint32(p[8:]))
	return n, n <= maxBlock-frameHeader
}

// decodeFrame returns a frame whose payload is part of p.
func decodeFrame(p []byte) (frame, bool) {
	n, ok := claimedPayload(p)
	end := frameHeader + n
	if !ok || end > int64(len(p)) || le.Uint32(p[12:]) > flagFinal || le.Uint32(p[4:]) != crc32.Checksum(p[8:end], castagnoli) {
		return frame{}, false
	}
	return frame{
		final:    le.Uint32(p[12:]) == flagFinal,
		volume:   [16]byte(p[16:]),
		point:    point{Generation: le.Uint64(p[32:]), Stamp: le.Uint64(p[48:])},
		previous: le.Uint64(p[40:]),
		next:     geometry.Offset(le.Uint64(p[56:])),
		mount:    le.Uint64(p[64:]),
		durable:  le.Uint64(p[72:]),
		payload:  p[frameHeader:end],
	}, true
}
