package text

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/rivo/uniseg"
)

func TestFit(t *testing.T) {
	for _, c := range []struct {
		path  string
		width int
		want  string
	}{
		{"/Silent/1920s/Faust.mkv", 22, "Silent/1920s/Faust.mkv"},
		{"/Silent/1920s/Faust.mkv", 21, "…/1920s/Faust.mkv"},
		{"/Silent/1920s/Faust.mkv", 10, "Faust.mkv"},
		{"/Series S01E02.mkv", 13, "Series S….mkv"},
		{"/七人の侍七人の侍", 8, "七人…侍"},
		{"/a\nb", 9, `a\nb`},
		{"/abc", 0, ""},
	} {
		if got := Fit(c.path, c.width, "…"); got != c.want {
			t.Errorf("%q in %d columns: got %q, want %q", c.path, c.width, got, c.want)
		}
	}
}

func FuzzFit(f *testing.F) {
	f.Add("/七/e\u0301\x1b[2J\xff🎬.mkv", int8(7))
	f.Add("///", int8(-1))
	f.Fuzz(func(t *testing.T, path string, width int8) {
		got := Fit(path, int(width), "...")
		if uniseg.StringWidth(got) > max(int(width), 0) || !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) {
			t.Errorf("%q in %d columns: got %q", path, width, got)
		}
	})
}
