package media

import (
	"bytes"
	"time"
)

// Start codes of a programme stream. Higher ones have a length.
const (
	psEnd  = 0xb9
	psPack = 0xba
)

// isPS looks for a pack header with a packet behind it. A VOB that was split
// off another may start in the middle of one.
func isPS(head []byte) bool {
	at := bytes.Index(head, []byte{0, 0, 1, psPack})
	if at < 0 || at+14 > len(head) {
		return false
	}
	length := packLength(head[at:])
	return length > 0 && hasAt(head, at+length, "\x00\x00\x01")
}

// packLength is the size of the pack header in 14 bytes, or 0 if it is none.
func packLength(b []byte) int {
	switch {
	case b[4]&0xc4 == 0x44: // MPEG-2
		return 14 + int(b[13]&7)
	case b[4]&0xf1 == 0x21: // MPEG-1
		return 12
	}
	return 0
}

type psStream struct {
	track *clockTrack
	at    time.Duration
}

type programStream struct {
	packets *packets
	clock   *clock
	streams map[uint16]*psStream
}

// indexPS goes from header to header. They are 2 KiB apart, so it reads all.
func indexPS(s *source, p *packets) {
	const longestHeader = 9 + 255 + 1
	ps := programStream{p, mpegClock(s), map[uint16]*psStream{}}
	inPack := false // after junk, a payload could pass for a packet
	for at := int64(0); at+14 <= s.size && s.more(); {
		b := s.upTo(at, longestHeader)
		var length int64
		switch {
		case !hasAt(b, 0, "\x00\x00\x01"):
		case b[3] == psPack:
			length = int64(packLength(b))
		case b[3] == psEnd:
			length = 4
		case b[3] > psPack && inPack:
			length = min(6+int64(be.Uint16(b[4:])), s.size-at)
			ps.readPacket(b[:min(length, int64(len(b)))], at+length)
		}
		if inPack = length > 0; !inPack {
			s.skipJunk()
		}
		at += max(length, 1)
	}
}

func (ps *programStream) readPacket(b []byte, end int64) {
	const firstAudio = 0x80 // private streams below this are subtitles
	const frame = 50 * time.Millisecond
	stamp, payload := pesHeader(b)
	key := uint16(b[3]) << 8
	switch {
	case pesTimed(b[3]):
	case b[3] == pesPrivate && hasAt(payload, 0, "\x0b\x77"): // AC-3 with no substream number
	case b[3] == pesPrivate && len(payload) > 0 && payload[0] >= firstAudio && payload[0] < 0xd0:
		key |= uint16(payload[0])
	default:
		return
	}
	t := ps.streams[key]
	if stamp < 0 {
		if t != nil {
			ps.packets.add(t.at, 0, end)
		}
		return
	}
	known := t != nil
	if !known {
		t = &psStream{track: ps.clock.newTrack()}
		ps.streams[key] = t
	}
	at, length := ps.clock.read(t.track, stamp)
	if known {
		// The time is that of the first frame to start here. The one before may end here.
		ps.packets.add(max(t.at, at-frame), 0, end)
	}
	ps.packets.add(at, length, end)
	t.at = at
}
