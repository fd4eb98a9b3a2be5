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

func FuzzCold(f *testing.F) {
	units := []ColdUnit{{Due: 1e9}, {Keep: true}}
	units[0].To, units[1].From, units[1].To = 5, 8, 1<<40
	f.Add(encodeCold(Cold{Header: 100, Units: units, Order: []int{1, 0}}))
	f.Fuzz(func(t *testing.T, p []byte) {
		got, ok := decodeCold(p)
		if !ok {
			return
		}
		if again, ok := decodeCold(encodeCold(got)); !ok || !reflect.DeepEqual(got, again) {
			t.Errorf("%+v came back as %+v", got, again)
		}
		for i, unit := range slices.Sorted(slices.Values(got.Order)) {
			if unit != i {
				t.Fatalf("%v is not an order", got.Order)
			}
		}
	})
}
