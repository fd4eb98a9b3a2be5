package mediatest

import "slices"

func box(kind string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(big(4, int64(8+len(body))), []byte(kind), body)
}

func trak(t Track, tables ...[]byte) []byte {
	handler := [...]string{Video: "vide", Audio: "soun"}[t]
	return box("trak", box("tkhd", big(4, 0, 0, 0, int64(t)+1)), box("mdia",
		box("mdhd", big(4, 0, 0, 0, 1000, 0)),
		box("hdlr", big(4, 0, 0), []byte(handler)),
		box("minf", box("stbl", tables...))))
}

var (
	ftyp = box("ftyp", []byte("isom"), big(4, 0))
	mvhd = box("mvhd", big(4, 0, 0, 0, 1000, 0))
)

// MP4 puts its index last, and each packet in a chunk of its own, which makes
// the largest index. Times are implied: each track's packets follow from zero.
func MP4(movie []Packet) *File {
	f := &File{}
	f.write(ftyp)
	mdat := f.write(big(4, 1), []byte("mdat"), big(8, 0))
	var offsets, sizes [2][]int64
	for _, p := range movie {
		offsets[p.Track], sizes[p.Track] = append(offsets[p.Track], f.Size), append(sizes[p.Track], p.Size)
		f.writePayload(p)
	}
	copy(mdat[8:], big(8, f.Size-int64(len(ftyp))))
	moov := [][]byte{mvhd}
	for _, t := range []Track{Video, Audio} {
		n := int64(len(sizes[t]))
		moov = append(moov, trak(t,
			box("stts", big(4, 0, 1, n, t.FrameLength().Milliseconds())),
			box("stsc", big(4, 0, 1, 1, 1, 1)),
			box("stsz", big(4, 0, 0, n), big(4, sizes[t]...)),
			box("co64", big(4, 0, n), big(8, offsets[t]...))))
	}
	f.write(box("moov", moov...))
	return f
}

// FragmentedMP4 starts a fragment at each key frame.
func FragmentedMP4(movie []Packet) *File {
	f := &File{}
	trex := func(t Track) []byte {
		return box("trex", big(4, 0, int64(t)+1, 1, t.FrameLength().Milliseconds(), 0, 0))
	}
	f.write(ftyp, box("moov", mvhd, trak(Video), trak(Audio), box("mvex", trex(Video), trex(Audio))))
	for len(movie) > 0 {
		n := 1
		for n < len(movie) && !movie[n].Key {
			n++
		}
		f.writeFragment(movie[:n])
		movie = movie[n:]
	}
	return f
}

func (f *File) writeFragment(packets []Packet) {
	var tracks [2][]Packet
	for _, p := range packets {
		tracks[p.Track] = append(tracks[p.Track], p)
	}
	moof := func(off int64) (b []byte, end int64) {
		for t, track := range tracks {
			if len(track) == 0 {
				continue
			}
			run := big(4, 0x201, int64(len(track)), off)
			for _, p := range track {
				run, off = append(run, big(4, p.Size)...), off+p.Size
			}
			b = append(b, box("traf", box("tfhd", big(4, 0x20000, int64(t)+1)),
				box("tfdt", big(4, 1<<24), big(8, track[0].At.Milliseconds())), box("trun", run))...)
		}
		return box("moof", b), off
	}
	draft, payload := moof(0)
	final, _ := moof(int64(len(draft)) + 8)
	f.write(final, big(4, 8+payload), []byte("mdat"))
	for _, p := range slices.Concat(tracks[:]...) {
		f.writePayload(p)
	}
}
