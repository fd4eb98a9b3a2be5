package geometry

import (
	"testing"
	"time"
)

func TestFitKeepsBumpsAndDropsOutliers(t *testing.T) {
	const step = 100 << 20
	odd := map[int][]Rate{
		0:  {10 * MBps},            // a stall at the very start
		5:  {500 * MBps},           // from the cache
		10: {50 * MBps},            // a stall
		15: {50 * MBps, 51 * MBps}, // remapped sectors
	}
	var samples []RateSample
	for i := range 20 {
		s := RateSample{At: Offset(i * step), Length: 1 << 20, Rates: odd[i]}
		if s.Rates == nil {
			s.Rates = []Rate{200 * MBps}
		}
		samples = append(samples, s)
	}
	p, err := Fit(20*step, samples, []SeekSample{{To: step, Length: 4096, Took: 100 * time.Microsecond}})
	if err != nil || len(p.Zones) != 3 || p.Capacity() != 20*step {
		t.Fatalf("%+v, %v", p, err)
	}
	d := p.Scale(20 * step)
	for i := range 20 {
		want := 200 * MBps
		// What lies between two samples counts as slow.
		if i == 14 || i == 15 {
			want = 50 * MBps
		}
		if got := d.RateAt(Offset(i*step + step/2)); got > want || got < 0.99*want {
			t.Errorf("after sample %d: %.0f, want just under %.0f", i, got, want)
		}
	}
}
