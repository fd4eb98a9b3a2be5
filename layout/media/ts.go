package media

import "time"

const (
	tsPacket = 188
	tsSync   = 0x47
	// This many sync bytes in a row are no accident.
	tsRun = 5
)

// tsFraming is the distance between the packets of a transport stream.
type tsFraming int

const (
	plainTS  tsFraming = tsPacket
	blurayTS tsFraming = tsPacket + 4  // an arrival time before each
	parityTS tsFraming = tsPacket + 16 // Reed-Solomon parity after each
)

// inSync reports whether b starts with a run of packets, or holds nothing else.
func (f tsFraming) inSync(b []byte) bool {
	for i := 0; i < tsRun && i*int(f)+3 < len(b); i++ {
		// A packet has a payload, an adaptation field or both.
		if packet := b[i*int(f):]; packet[0] != tsSync || packet[3]&0x30 == 0 {
			return false
		}
	}
	return true
}

// A recording may start in the middle of a packet.
func (f tsFraming) recognise(head []byte) bool {
	for i := 0; i+tsRun*int(f) <= len(head) || i <= 4 && i+2*int(f) < len(head); i++ {
		if f.inSync(head[i:]) {
			return true
		}
	}
	return false
}

// tsStream is an audio or video stream and its current PES packet.
type tsStream struct {
	track      *clockTrack
	at, length time.Duration
	end        int64 // zero until a packet had a time
}

func (t *tsStream) flush(p *packets) {
	if t.end > 0 {
		p.add(t.at, t.length, t.end)
	}
}

// index reads the whole stream: it has no index, and jumping through it second
// by second would take a disk longer.
func (f tsFraming) index(s *source, p *packets) {
	const damagedFlag, startFlag = 0x80, 0x40
	clock := mpegClock(s)
	streams := make([]*tsStream, 1<<13)
	synced := false
	for at := int64(0); at+tsPacket <= s.size && s.more(); {
		if !synced {
			synced = f.inSync(s.upTo(at, tsRun*int64(f)))
		}
		b := s.bytes(at, tsPacket)
		if synced = synced && b[0] == tsSync; !synced {
			s.skipJunk()
			at++
			continue
		}
		pid, end := be.Uint16(b[1:])&0x1fff, at+tsPacket
		at += int64(f)
		payload := tsPayload(b)
		if b[1]&damagedFlag != 0 || len(payload) == 0 {
			continue
		}
		t := streams[pid]
		if scrambled := b[3]>>6 != 0; b[1]&startFlag != 0 && !scrambled && hasAt(payload, 0, "\x00\x00\x01") {
			stamp, data := pesHeader(payload)
			if stamp >= 0 && t == nil && tsTimed(payload, data) {
				t = &tsStream{track: clock.newTrack()}
				streams[pid] = t
			}
			if stamp >= 0 && t != nil {
				t.flush(p)
				t.at, t.length = clock.read(t.track, stamp)
			}
		}
		if t != nil {
			t.end = end
		}
	}
	for _, t := range streams {
		if t != nil {
			t.flush(p)
		}
	}
}

func tsPayload(packet []byte) []byte {
	switch packet[3] >> 4 & 3 {
	case 1:
		return packet[4:]
	case 3:
		return packet[min(len(packet), 5+int(packet[4])):]
	}
	return nil
}

// tsTimed tells audio and video from subtitles, teletext and data by a PES
// packet alone, since a cut recording may lack the programme tables.
func tsTimed(pes, data []byte) bool {
	if pes[3] != pesPrivate || len(data) < 4 {
		return pesTimed(pes[3])
	}
	sync := be.Uint16(data)
	ac3, dts, opus, latm := sync == 0x0b77, sync == 0x7ffe, sync&0xffe0 == 0x7fe0, sync&0xffe0 == 0x56e0
	// Blu-ray PCM and SMPTE 302M start with the length of what follows their header.
	pcm := int(sync)+4 == int(be.Uint16(pes[4:]))-3-int(pes[8])
	return ac3 || dts || opus || latm || pcm
}
