package layout

import (
	"maps"
	"testing"

	"pgregory.net/rapid"

	"reelfs/layout/geometry"
)

type blockRecord struct {
	physical geometry.Offset
	length   int64
	sum      uint32
}

func blocksOf(m Extents, block int64) map[int64]blockRecord {
	out := map[int64]blockRecord{}
	for _, e := range m {
		for i, sum := range e.Sums {
			at := int64(i) * block
			out[e.Offset+at] = blockRecord{e.Physical.Add(at), min(block, e.Length-at), sum}
		}
	}
	return out
}

func TestEditingAMapAgreesWithEditingItsBlocks(t *testing.T) {
	const block = 2 * Sector
	rapid.Check(t, func(t *rapid.T) {
		var m Extents
		var next geometry.Offset
		want := map[int64]blockRecord{}
		for range 30 {
			from := rapid.Int64Range(0, 40).Draw(t, "from") * block
			length := rapid.Int64Range(1, 12).Draw(t, "blocks")*block - rapid.SampledFrom([]int64{0, 0, 1, block - 1}).Draw(t, "short")
			lost := map[int64]blockRecord{}
			for at := from; at < from+length; at += block {
				if b, ok := want[at]; ok {
					lost[at] = b
					delete(want, at)
				}
			}
			var old Extents
			if rapid.Bool().Draw(t, "punch") {
				m, old = m.Without([]Span{{from, RoundUp(from+length, block)}}, block)
			} else {
				e := Extent{Offset: from, Run: Run{Physical: next, Length: length}}
				for range Blocks(length, block) {
					e.Sums = append(e.Sums, rapid.Uint32().Draw(t, "sum"))
				}
				next = e.Space().End()
				m, old = m.With(Extents{e}, block)
				maps.Copy(want, blocksOf(Extents{e}, block))
			}
			if got := blocksOf(m, block); !maps.Equal(got, want) {
				t.Fatalf("the map holds %v, want %v", got, want)
			}
			if got := blocksOf(old, block); !maps.Equal(got, lost) {
				t.Fatalf("%v gave way, want %v", got, lost)
			}
		}
	})
}
