package media

const (
	flvAudio  = 8
	flvVideo  = 9
	flvHeader = 11
)

func isFLV(head []byte) bool { return hasAt(head, 0, "FLV\x01") }

// indexFLV goes from tag to tag. The key frame list that some files have is a
// script's data, which nothing keeps true.
func indexFLV(s *source, p *packets) {
	clock := &clock{s: s, bits: 32, hertz: 1000}
	tracks := map[int64]*clockTrack{flvAudio: clock.newTrack(), flvVideo: clock.newTrack()}
	for at := s.uint(5, 4) + 4; at < s.size && s.more(); {
		if isFLV(s.upTo(at, 4)) { // files joined end to end
			at += s.uint(at+5, 4) + 4
			continue
		}
		kind, size := s.uint(at, 1)&0x1f, s.uint(at+1, 3)
		stamp := s.uint(at+4, 3) | s.uint(at+7, 1)<<24
		if kind == 0 || s.uint(at+8, 3) != 0 {
			s.damagedAt(at, "a tag is unreadable")
		}
		body, end := at+flvHeader, at+flvHeader+size
		track := tracks[kind]
		isPacket := track != nil && size >= 2 && flvIsPacket(kind, s.bytes(body, 2))
		// Each tag is followed by its size, which some muxers give without the header.
		if echo := s.uint(end, 4); echo != flvHeader+size && echo != size && echo != 0 {
			s.damagedAt(at, "a tag has a wrong size")
		}
		if isPacket {
			due, length := clock.read(track, stamp)
			p.add(due, length, end)
		}
		at = end + 4
	}
}

// flvIsPacket tells frames from codec settings, whose timestamps mean nothing.
func flvIsPacket(kind int64, b []byte) bool {
	const aac, extendedAudio, command, avc, hevc = 10, 9, 5, 7, 12
	const frames, framesWithoutOffset, multitrackAudio, multitrackVideo = 1, 3, 5, 6
	high, low := b[0]>>4, b[0]&0xf
	switch {
	case kind == flvAudio && high == extendedAudio:
		return low == frames || low == multitrackAudio
	case kind == flvAudio:
		return high != aac || b[1] == frames
	case high >= 8: // enhanced video
		return low == frames || low == framesWithoutOffset || low == multitrackVideo
	case low == avc || low == hevc:
		return high != command && b[1] == frames
	}
	return high != command
}
