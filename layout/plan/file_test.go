package plan

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

const sample = `{"layout": "varb", "mount_streams": 3, "memory_mb": 20, "bitrate": 1500000, "patience_s": 2, "later": 1,
"disk": {"name": "é", "rpm": 5400, "seek": {"min_ms": 1, "max_ms": 9}, "zones": [{"size_mb": 9, "rate_mb_s": 3}]},
"bands": [{"from": 0, "to": 4000000, "block": 300000}, {"from": 5000000, "to": 9000000, "block": 200000}]}
`

func TestParseTakesWindowsText(t *testing.T) {
	want, err := Parse([]byte(sample))
	if err != nil || len(want.Zoning().Bands) != 2 || want.Rate() != mpeg1 {
		t.Fatalf("%+v, %v", want, err)
	}
	dos := strings.ReplaceAll(sample, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(dos)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(dos)
	for i, text := range []string{"\ufeff" + dos, dos + "\x1a", little, big} {
		if got, err := Parse([]byte(text)); err != nil || !cmp.Equal(got, want) {
			t.Errorf("text %d: %+v, %v", i, got, err)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for _, c := range []struct{ old, text, says string }{
		{sample, "", "not a JSON object"},
		{sample, "[]", "not a JSON object"},
		{sample, "{}", `lacks "layout"`},
		{"\n", strings.Repeat(" ", MaxFileBytes), "too large"},
		{"varb", "spiral", "unknown layout"},
		{"varb", "linear", "has no bands"},
		{`"bands"`, `"lanes"`, "0 bands"},
		{"5000000", "3000000", "band 2"},
		{"9000000", "9000001", "band 2"},
		{"300000", "0", "band 1"},
		{"1500000", `"fast"`, `"bitrate"`},
		{`"memory_mb": 20`, `"memory_mb": 1e30`, `"memory_mb"`},
		{"5400", "-1", `"rpm"`},
	} {
		if _, err := Parse([]byte(strings.Replace(sample, c.old, c.text, 1))); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%.20q: got %v, want %s", c.text, err, c.says)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse(data)
		if err != nil {
			return
		}
		if err := p.Zoning().Check(p.Disk.Capacity()); err != nil || p.Memory() <= 0 || p.Rate() <= 0 || p.Patience() < 0 {
			t.Fatalf("accepted %+v (%v)", p, err)
		}
	})
}
