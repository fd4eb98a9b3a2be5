package mediatest

import (
	"fmt"
	"slices"
)

func chunk(id string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat([]byte(id), little(4, int64(len(body))), body)
}

// openList starts a list, and returns the function that ends it.
func (f *File) openList(id, kind string) func() {
	header := f.write(chunk(id, []byte(kind)))
	body := f.Size - 4
	return func() { copy(header[4:], little(4, f.Size-body)) }
}

// AVI is OpenDML, in parts of 1 GiB, with indexes or without. Times are implied.
func AVI(movie []Packet, indexed bool) *File {
	const maxParts = 256
	f := &File{}
	endRIFF := f.openList("RIFF", "AVI ")
	endHeaders := f.openList("LIST", "hdrl")
	var super [2][]byte
	for t, kind := range []string{"vids", "auds"} {
		endStream := f.openList("LIST", "strl")
		f.write(chunk("strh", []byte(kind), little(4, 0, 0, 0, 0, Track(t).FrameLength().Milliseconds(), 1000, 0, 0, 0, 0, 0)))
		super[t] = f.write(chunk("indx", little(2, 4), make([]byte, 22+16*maxParts)))[8:]
		endStream()
	}
	endHeaders()
	for part := 0; len(movie) > 0; part++ {
		if part > 0 {
			endRIFF = f.openList("RIFF", "AVIX")
		}
		endMovi := f.openList("LIST", "movi")
		var rows [2][]int64
		base := f.Size
		for ; len(movie) > 0 && f.Size-base < 1<<30; movie = movie[1:] {
			p := movie[0]
			f.write([]byte([...]string{Video: "00dc", Audio: "01wb"}[p.Track]), little(4, p.Size))
			rows[p.Track] = append(rows[p.Track], f.Size-base, p.Size|1<<31)
			f.writePayload(p)
			f.Size += p.Size & 1
		}
		for t := 0; indexed && t < len(rows); t++ {
			copy(super[t][4:], little(4, int64(part+1)))
			copy(super[t][24+16*part:], little(8, f.Size))
			f.write(chunk(fmt.Sprintf("ix%02d", t), little(2, 2, 0x100), little(4, int64(len(rows[t])/2), 0),
				little(8, base), little(4, 0), little(4, rows[t]...)))
		}
		endMovi()
		endRIFF()
	}
	return f
}
