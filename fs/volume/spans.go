package volume

import (
	"cmp"
	"slices"

	"reelfs/layout"
)

// union sorts spans and merges those that touch. It reuses its argument.
func union(spans []layout.Span) []layout.Span {
	slices.SortFunc(spans, func(a, b layout.Span) int { return cmp.Compare(a.From, b.From) })
	out := spans[:0]
	for _, s := range spans {
		if n := len(out) - 1; n >= 0 && s.From <= out[n].To {
			out[n].To = max(out[n].To, s.To)
		} else {
			out = append(out, s)
		}
	}
	return out
}

// subtract returns the parts of spans outside hole.
func subtract(spans []layout.Span, hole layout.Span) []layout.Span {
	var out []layout.Span
	for _, s := range spans {
		if s.From < hole.From {
			out = append(out, layout.Span{From: s.From, To: min(s.To, hole.From)})
		}
		if s.To > hole.To {
			out = append(out, layout.Span{From: max(s.From, hole.To), To: s.To})
		}
	}
	return out
}

// uncovered returns the bytes of spans that are not in cover. Both are unions.
func uncovered(spans, cover []layout.Span) int64 {
	var n int64
	for _, s := range spans {
		n += s.To - s.From
		for len(cover) > 0 && cover[0].To <= s.From {
			cover = cover[1:]
		}
		for _, c := range cover {
			if c.From >= s.To {
				break
			}
			n -= min(c.To, s.To) - max(c.From, s.From)
		}
	}
	return n
}
