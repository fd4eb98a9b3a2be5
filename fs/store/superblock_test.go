package store

import (
	"bytes"
	"errors"
	"hash/crc32"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// reseal gives an edited superblock a checksum that fits.
func reseal(p []byte) {
	if len(p) >= superHeader && superLength(p) <= int64(len(p)) {
		le.PutUint32(p[8:], crc32.Checksum(p[12:superLength(p)], castagnoli))
	}
}

func TestReadSuperblock(t *testing.T) {
	r := newRig(t, 0)
	second := superOffsets(r.spec.Size)[1]
	for name, c := range map[string]struct {
		edit func([]byte) []byte
		want error
	}{
		"intact":        {func(p []byte) []byte { return p }, nil},
		"larger device": {func(p []byte) []byte { return append(p, make([]byte, 1<<20)...) }, nil},
		"first lost":    {func(p []byte) []byte { clear(p[:superArea]); return p }, nil},
		"second lost":   {func(p []byte) []byte { clear(p[second:]); return p }, nil},
		"both damaged":  {func(p []byte) []byte { p[99]++; p[second+99]++; return p }, ErrDamaged},
		"blank":         {func(p []byte) []byte { clear(p); return p }, ErrForeign},
		"empty":         {func([]byte) []byte { return nil }, ErrForeign},
		"halved":        {func(p []byte) []byte { return p[:len(p)/2] }, ErrTruncated},
		"one sector":    {func(p []byte) []byte { return p[:4096] }, ErrTruncated},
		"version":       {func(p []byte) []byte { p[16]++; reseal(p); return p }, ErrNewer},
		"feature":       {func(p []byte) []byte { p[second+24] |= 2; reseal(p[second:]); return p }, ErrNewer},
	} {
		d := &fakeDisk{data: c.edit(bytes.Clone(r.disk.data))}
		sb, err := ReadSuperblock(d, int64(len(d.data)))
		if !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		sb.UUID = [16]byte{}
		if diff := cmp.Diff(r.spec, sb, cmpopts.IgnoreUnexported(sb)); err == nil && diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestUnknownReadOnlyFeature(t *testing.T) {
	r := newRig(t, 0)
	r.disk.data[32] = 0x80
	reseal(r.disk.data)
	if err := r.open(false); !errors.Is(err, ErrNewer) {
		t.Fatal(err)
	}
	must(t, r.open(true))
}

func FuzzSuperblock(f *testing.F) {
	sb := testSuperblock()
	sb.Profile.Zones = sb.Profile.Zones[:1]
	sb.journal = anchor{Start: superArea, Whole: 1, Reached: point{Generation: 1}}
	p, err := sb.encode()
	must(f, err)
	f.Add(p[:superLength(p)])
	f.Fuzz(func(t *testing.T, p []byte) {
		p = bytes.Clone(p)
		reseal(p)
		if sb, err := decodeSuperblock(p); err == nil {
			if from, to := sb.DataArea(); from >= to {
				t.Fatal("no data area")
			}
		}
	})
}

func FuzzFrame(f *testing.F) {
	f.Add((&frame{final: true, payload: []byte("payload")}).append(nil)[:100])
	f.Fuzz(func(t *testing.T, p []byte) {
		if got, ok := decodeFrame(p); ok && !bytes.HasPrefix(got.append(nil), p[:frameHeader+len(got.payload)]) {
			t.Fatal("the frame changed")
		}
	})
}
