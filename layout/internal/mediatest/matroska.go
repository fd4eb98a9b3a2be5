package mediatest

import (
	"slices"
	"time"
)

func ebmlSize(n int64) []byte { return big(8, 1<<56|n) }

func element(id string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat([]byte(id), ebmlSize(int64(len(body))), body)
}

func number(id string, v int64) []byte { return slices.Concat([]byte(id+"\x88"), big(8, v)) }

// Cues says what a Matroska file's cues are like.
type Cues int

const (
	GoodCues Cues = iota
	NoCues
	CuesOffTarget      // they point between clusters
	CuesTooSlow        // their times are doubled
	CuesStopHalfway    // the second half has none
	CuesInsideClusters // key frames start no cluster, and cues say where in one they are
	CuesVague          // likewise, but cues name only the cluster
)

// Matroska starts a cluster where ffmpeg would: at a key frame, and after 5 s
// or 5 MiB. Its cues come last, one for each key frame.
func Matroska(movie []Packet, cues Cues) *File {
	const idCues = "\x1c\x53\xbb\x6b"
	f := &File{}
	f.write(element("\x1a\x45\xdf\xa3", element("\x42\x82", []byte("matroska"))), []byte("\x18\x53\x80\x67"))
	segmentSize := f.write(ebmlSize(0))
	segment := f.Size
	seekHead := f.write(element("\x11\x4d\x9b\x74", element("\x4d\xbb", element("\x53\xab", []byte(idCues)), number("\x53\xac", 0))))
	entry := func(t Track) []byte {
		return element("\xae", number("\xd7", int64(t)+1), number("\x83", int64(t)+1), number("\x23\xe3\x83", int64(t.FrameLength())))
	}
	f.write(element("\x15\x49\xa9\x66", number("\x2a\xd7\xb1", 1e6)), element("\x16\x54\xae\x6b", entry(Video), entry(Audio)))

	var points, clusterSize []byte
	var cluster, body int64
	var clusterAt time.Duration
	for i, p := range movie {
		if i == 0 || p.Key && cues < CuesInsideClusters || (p.At-clusterAt).Abs() > 5*time.Second || f.Size-body > 5<<20 {
			cluster, clusterAt = f.Size, p.At
			clusterSize = f.write([]byte("\x1f\x43\xb6\x75"), ebmlSize(0))[4:]
			body = f.Size
			f.write(number("\xe7", p.At.Milliseconds()))
		}
		if p.Key && cues != NoCues && (cues != CuesStopHalfway || i < len(movie)/2) {
			points = append(points, cuePoint(cues, p.At, cluster-segment, f.Size-body)...)
		}
		f.write([]byte{0xa3}, ebmlSize(4+p.Size), []byte{0x81 + byte(p.Track)}, big(2, (p.At-clusterAt).Milliseconds()), []byte{0})
		f.writePayload(p)
		copy(clusterSize, ebmlSize(f.Size-body))
	}
	copy(seekHead[len(seekHead)-8:], big(8, f.Size-segment))
	f.write(element(idCues, points))
	copy(segmentSize, ebmlSize(f.Size-segment))
	return f
}

func cuePoint(cues Cues, at time.Duration, cluster, inside int64) []byte {
	relative := number("\xf0", inside)
	switch cues {
	case CuesOffTarget:
		cluster += 3
	case CuesTooSlow:
		at *= 2
	case CuesVague:
		relative = nil
	}
	return element("\xbb", number("\xb3", at.Milliseconds()), element("\xb7", number("\xf7", 1), number("\xf1", cluster), relative))
}
