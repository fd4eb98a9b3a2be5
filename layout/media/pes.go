package media

// Stream IDs of the PES packets that both MPEG containers carry.
const (
	pesPrivate  = 0xbd // AC-3, DTS and PCM, but also subtitles
	pesExtended = 0xfd // VC-1 and Blu-ray audio
)

// pesTimed reports whether a stream ID always means audio or video.
func pesTimed(id byte) bool { return id >= 0xc0 && id <= 0xef || id == pesExtended }

func mpegClock(s *source) *clock { return &clock{s: s, bits: 33, hertz: 90000} }

// pesHeader parses as much of an MPEG-1 or MPEG-2 PES packet as b holds. It
// returns the decode time, or -1, and the start of the payload.
func pesHeader(b []byte) (stamp int64, payload []byte) {
	if len(b) < 9 {
		return -1, nil
	}
	var present byte // 2: a PTS; 3: a PTS and a DTS
	if b[6]>>6 == 2 {
		present, payload, b = b[7]>>6, b[min(len(b), 9+int(b[8])):], b[9:]
	} else {
		for b = b[6:]; len(b) > 0 && b[0] == 0xff; {
			b = b[1:]
		}
		if len(b) > 2 && b[0]>>6 == 1 { // a buffer size
			b = b[2:]
		}
		if len(b) > 0 {
			present = b[0] >> 4
			length := 1
			if present == 2 || present == 3 {
				length = 5 * int(present-1)
			}
			payload = b[min(len(b), length):]
		}
	}
	switch {
	case present == 3 && len(b) >= 10:
		b = b[5:]
	case present != 2 || len(b) < 5:
		return -1, payload
	}
	return int64(b[0]>>1&7)<<30 | int64(be.Uint16(b[1:])>>1)<<15 | int64(be.Uint16(b[3:])>>1), payload
}
