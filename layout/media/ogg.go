package media

import "time"

const (
	oggHeader    = 27
	oggFirstPage = 0x02
)

func isOgg(head []byte) bool { return hasAt(head, 0, "OggS\x00") }

// oggStream is an audio or video stream, whose granules last num/den seconds.
type oggStream struct {
	num, den int64
	// Theora counts frames up to a key frame above keyShift bits, and since it
	// below. VP8 counts them above dropShift bits.
	keyShift, dropShift uint

	started bool
	reached time.Duration // the end of the last complete packet
}

// newOggStream reads a stream's first packet. It returns nil for a skeleton,
// subtitles, or an unknown codec.
func newOggStream(b []byte) *oggStream {
	var packet [64]byte
	copy(packet[:], b)
	b = packet[:]
	big := func(at int) int64 { return int64(be.Uint32(b[at:])) }
	little := func(at int) int64 { return int64(le.Uint32(b[at:])) }
	var t oggStream
	switch {
	case hasAt(b, 0, "\x80theora"):
		t = oggStream{num: big(26), den: big(22), keyShift: uint(be.Uint16(b[40:]) >> 5 & 0x1f)}
	case hasAt(b, 0, "OVP80\x01"):
		t = oggStream{num: big(22), den: big(18), dropShift: 32}
	case hasAt(b, 0, "\x01vorbis"):
		t = oggStream{num: 1, den: little(12)}
	case hasAt(b, 0, "OpusHead"):
		t = oggStream{num: 1, den: 48000}
	case hasAt(b, 0, "Speex   "):
		t = oggStream{num: 1, den: little(36)}
	case hasAt(b, 0, "\x7fFLAC"):
		t = oggStream{num: 1, den: big(27) >> 12}
	case hasAt(b, 0, "\x01video"), hasAt(b, 0, "\x01audio"): // OGM, in units of 100 ns
		t = oggStream{num: little(17), den: little(25) * 1e7}
	}
	if t.num == 0 || t.den == 0 {
		return nil
	}
	return &t
}

func (t *oggStream) time(granule int64) time.Duration {
	granule >>= t.dropShift
	return toTime(granule>>t.keyShift+granule&(1<<t.keyShift-1), t.num, t.den)
}

// indexOgg goes from page to page. A page says only when its last complete
// packet is over, so it is due when the page before it is over.
func indexOgg(s *source, p *packets) {
	streams := map[int64]*oggStream{}
	// Files joined end to end each count from their own start.
	var base, stop time.Duration
	inHeaders := true
	for at := int64(0); at < s.size && s.more(); {
		if !isOgg(s.bytes(at, 5)) {
			if s.size-at == 128 && hasAt(s.bytes(at, 3), 0, "TAG") { // an ID3 tag
				return
			}
			s.damagedAt(at, "a page is unreadable")
		}
		first, granule, serial := s.uint(at+5, 1)&oggFirstPage != 0, s.le64(at+6), s.le32(at+14)
		segments := s.uint(at+26, 1)
		body := at + oggHeader + segments
		end := body
		for _, n := range s.bytes(at+oggHeader, segments) {
			end += int64(n)
		}
		if !s.holds(end, 0) {
			return
		}
		at = end
		if first {
			if !inHeaders {
				clear(streams)
				base = min(stop, farTime/2)
			}
			if streams[serial] = newOggStream(s.bytes(body, min(end-body, 64))); len(streams) > maxTracks {
				s.pastLimit("it has more than 256 tracks")
			}
		}
		inHeaders = first
		t := streams[serial]
		if t == nil || first || granule <= 0 && !t.started {
			continue
		}
		reached := t.reached
		if granule > 0 {
			reached = t.time(granule)
		}
		if !t.started && reached > maxPacketLength { // cut from a longer stream
			t.reached = reached
		}
		p.add(base+t.reached, reached-t.reached, end)
		if (reached - t.reached).Abs() <= maxPacketLength {
			stop = max(stop, base+reached)
		}
		t.started, t.reached = true, reached
	}
}
