package alloc

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestMapAgreesWithABitmap(t *testing.T) {
	const size, grain = 96, 8
	rapid.Check(t, func(t *rapid.T) {
		m := New[int64](grain)
		free := make([]bool, size)
		for range 60 {
			from := rapid.Int64Range(0, size-1).Draw(t, "from")
			r := Run[int64]{from, min(size, from+rapid.Int64Range(1, 20).Draw(t, "length"))}
			freeing := rapid.Bool().Draw(t, "free")
			apply := m.Claim
			if freeing {
				apply = m.Free
			}
			legal := !slices.Contains(free[r.From:r.To], freeing)
			if err := apply(r); (err == nil) != legal {
				t.Fatalf("free=%v %v: %v, legal=%v", freeing, r, err, legal)
			}
			for i := r.From; legal && i < r.To; i++ {
				free[i] = freeing
			}

			var grains int64
			for g := range slices.Chunk(free, grain) {
				if !slices.Contains(g, false) {
					grains++
				}
			}
			if m.Grains() != grains {
				t.Fatalf("%d grains, want %d", m.Grains(), grains)
			}
			var after, before []Run[int64]
			var crumb Run[int64]
			for _, run := range runsOf(free) {
				if m.Whole(run).Len() == 0 {
					if run.Len() >= 3 && (crumb.Len() == 0 || run.Len() < crumb.Len()) {
						crumb = run
					}
					continue
				}
				if run.To > from {
					after = append(after, run)
				}
				if run.From < from {
					before = slices.Insert(before, 0, run)
				}
			}
			if got := slices.Collect(m.After(from)); !slices.Equal(got, after) {
				t.Fatalf("After(%d) = %v, want %v", from, got, after)
			}
			if got := slices.Collect(m.Before(from)); !slices.Equal(got, before) {
				t.Fatalf("Before(%d) = %v, want %v", from, got, before)
			}
			if got, _ := m.Crumb(3); got != crumb {
				t.Fatalf("Crumb(3) = %v, want %v", got, crumb)
			}
		}
	})
}

func runsOf(free []bool) []Run[int64] {
	var runs []Run[int64]
	for i, f := range free {
		switch {
		case f && i > 0 && free[i-1]:
			runs[len(runs)-1].To++
		case f:
			runs = append(runs, Run[int64]{int64(i), int64(i + 1)})
		}
	}
	return runs
}
