package array

import (
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"slices"
	"testing"
	"time"

	"reelfs/layout/geometry"
)

var testShape = Shape{Size: MinSize, Profile: geometry.Default(), Slice: time.Millisecond}

// FuzzLabel also tries each input as a payload under a right checksum, which the fuzzer would never find.
func FuzzLabel(f *testing.F) {
	seats := []seat{{ID: ID{1}, Path: "/a"}, {ID: ID{2}, State: 1}, {ID: ID{3}, State: 2}}
	p, err := label{Self: ID{1}, Shape: testShape, Roster: roster{Epoch: 2, Floor: 1, Parity: 1, PerGroup: 3, Seats: seats}}.encode()
	if _, decoding := decodeLabel(p); err != nil || decoding != nil {
		f.Fatal(err, decoding)
	}
	payload := p[labelHeader:][:binary.LittleEndian.Uint32(p[12:])]
	f.Add(p[:labelHeader+len(payload)])
	f.Add(payload)
	f.Fuzz(func(t *testing.T, data []byte) {
		summed := append(binary.LittleEndian.AppendUint32(nil, uint32(len(data))), data...)
		sealed := slices.Concat(binary.LittleEndian.AppendUint32([]byte(labelMagic), crc32.Checksum(summed, castagnoli)), summed)
		for _, p := range [][]byte{data, sealed} {
			l, err := decodeLabel(p)
			if err != nil {
				continue
			}
			if r := l.Roster; len(r.Seats) > MaxDisks || len(r.Seats)%r.PerGroup != 0 || r.Parity >= r.PerGroup || l.Shape.Profile.Capacity() <= 0 {
				t.Fatalf("accepted %+v", l)
			}
			l.Shape.Profile.Scale(l.Shape.Size)
			again, err := l.encode()
			if err != nil || slices.ContainsFunc(l.Roster.Seats, func(s seat) bool { return len(s.Path) > maxPath }) {
				continue
			}
			if got, err := decodeLabel(again); err != nil || !reflect.DeepEqual(got, l) {
				t.Fatalf("%+v came back as %+v, %v", l, got, err)
			}
		}
	})
}
