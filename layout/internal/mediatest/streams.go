package mediatest

import (
	"bytes"
	"slices"
	"time"
)

// FLV takes packets of up to 16 MiB.
func FLV(movie []Packet) *File {
	f := &File{}
	f.write([]byte("FLV\x01\x05"), big(4, 9, 0))
	for _, p := range movie {
		ms := p.At.Milliseconds()
		f.write([]byte{9 - byte(p.Track)}, big(3, 1+p.Size, ms), big(1, ms>>24, 0, 0, 0, 0x22))
		f.writePayload(p)
		f.write(big(4, 12+p.Size))
	}
	return f
}

// Ogg gives each track an Opus stream, and starts a page for each packet.
func Ogg(movie []Packet) *File {
	const fullPage = 255 * 255
	f := &File{}
	page := func(t Track, flags byte, granule, size int64) {
		lacing := bytes.Repeat([]byte{255}, int(size/255))
		if size < fullPage {
			lacing = append(lacing, byte(size%255))
		}
		f.write([]byte{'O', 'g', 'g', 'S', 0, flags}, little(8, granule), little(4, int64(t), 0, 0), []byte{byte(len(lacing))}, lacing)
	}
	for _, t := range []Track{Video, Audio} {
		page(t, 2, 0, 8)
		f.write([]byte("OpusHead"))
	}
	for _, p := range movie {
		for ; p.Size >= fullPage; p.Size -= fullPage {
			page(p.Track, 0, -1, fullPage)
			f.Size += fullPage
		}
		page(p.Track, 0, (p.At+p.Track.FrameLength()).Milliseconds()*48, p.Size)
		f.writePayload(p)
	}
	return f
}

// pes is a header with a time, which wraps at 33 bits.
func pes(t Track, at time.Duration, size int64) []byte {
	stamp := at.Milliseconds() * 90
	return slices.Concat([]byte{0, 0, 1, 0xe0 - 0x20*byte(t)}, big(2, 8+size),
		big(1, 0x80, 0x80, 5, 0x21|stamp>>29&0xe), big(2, stamp>>14|1, stamp<<1|1))
}

// PS is an MPEG-2 programme stream.
func PS(movie []Packet) *File {
	const most = 65000
	pack := []byte("\x00\x00\x01\xba\x44\x00\x04\x00\x04\x01\x00\x00\x03\xf8")
	f := &File{}
	for _, p := range movie {
		for ; p.Size > most; p.Size -= most {
			f.write(pack, pes(p.Track, p.At, most))
			f.Size += most
		}
		f.write(pack, pes(p.Track, p.At, p.Size))
		f.writePayload(p)
	}
	return f
}

// TS is a transport stream without programme tables. Its payload is not sparse,
// but all packets share it.
func TS(movie []Packet) *File {
	const size, run = 188, 1024
	header := func(t Track, flags byte) []byte { return []byte{0x47, flags | 1, byte(t), 0x10} }
	var filler [2][]byte
	for t := range filler {
		filler[t] = bytes.Repeat(append(header(Track(t), 0), make([]byte, size-4)...), run)
	}
	f := &File{}
	for _, p := range movie {
		f.write(header(p.Track, 0x40), pes(p.Track, p.At, -8), make([]byte, size-18))
		for left := p.Size / size; left > 0; left -= run {
			data := filler[p.Track][:min(left, run)*size]
			f.pieces = append(f.pieces, piece{f.Size, data})
			f.Size += int64(len(data))
		}
		p.End = f.Size
		f.Packets = append(f.Packets, p)
	}
	return f
}
