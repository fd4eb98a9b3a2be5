package meta

import (
	"reflect"
	"slices"
	"testing"
)

func FuzzTimeline(f *testing.F) {
	f.Add(encodeTimeline(Timeline{Container: "mp4", Duration: 2e9, Due: []int64{5, 5, 1 << 40}}))
	f.Add(encodeTimeline(Timeline{Reason: "truncated"}))
	f.Fuzz(func(t *testing.T, p []byte) {
		got, ok := decodeTimeline(p)
		if !ok {
			return
		}
		if again, ok := decodeTimeline(encodeTimeline(got)); !ok || !reflect.DeepEqual(got, again) || !slices.IsSorted(got.Due) {
			t.Errorf("%+v came back as %+v", got, again)
		}
	})
}

func FuzzScrub(f *testing.F) {
	f.Add([]byte{7, 3, 1, 7, 0, 3})
	f.Fuzz(func(t *testing.T, p []byte) {
		s, _ := decodeScrub(p)
		if len(s.Found) > len(p) || slices.ContainsFunc(s.Found, func(d Damage) bool { return d.To < d.From }) {
			t.Errorf("%d bytes gave %+v", len(p), s)
		}
	})
}
