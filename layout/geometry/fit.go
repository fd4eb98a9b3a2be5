package geometry

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"
)

// RateSample is a stretch of a disk, and its rate each time it was read.
type RateSample struct {
	At     Offset
	Length int64
	Rates  []Rate
}

// Rate returns the fastest reading but one. A busy host can slow most of them,
// while one that is too fast, from a cache, is rare.
func (s RateSample) Rate() Rate {
	return slices.Sorted(slices.Values(s.Rates))[max(len(s.Rates)-2, 0)]
}

// SeekSample is a short read at To, made when the head had just passed From.
type SeekSample struct {
	From, To Offset
	Length   int64
	Took     time.Duration
}

// Fit returns the profile that explains measurements of a device of size
// bytes. The rate samples must not overlap. Where the measurements leave
// doubt, the profile is the slower one, because admission relies on it.
func Fit(size int64, rates []RateSample, seeks []SeekSample) (Profile, error) {
	if len(rates) == 0 || len(seeks) == 0 {
		return Profile{}, errors.New("the device answered too few reads to be measured: check the disk")
	}
	rates = slices.SortedFunc(slices.Values(rates), func(a, b RateSample) int { return cmp.Compare(a.At, b.At) })
	rates = dropSpikes(rates)
	p := Profile{Name: "measured", Zones: fitZones(size, rates, true)}
	p.MinSeek, p.MaxSeek, p.RPM = fitMechanics(p.Scale(size), seeks)
	if p.RPM == 0 {
		p.Zones = fitZones(size, rates, false)
	}
	if slowest, _ := p.Scale(size).RateRange(); slowest < minRateMBps*MBps || toMS(p.MaxSeek) > maxSeekMS {
		return Profile{}, errors.New("the device is too slow to play from: check the disk and its cable")
	}
	return p, nil
}

// quantile returns the value that a share of the others lie below.
func quantile[T cmp.Ordered](values []T, share float64) T {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[int(share*float64(len(sorted)-1))]
}

// excess returns by what share the faster of two rates exceeds the slower.
func excess(a, b Rate) float64 { return math.Abs(float64(a-b)) / float64(min(a, b)) }
