package geometry

import (
	"encoding/binary"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

const (
	exampleZones = `[{"size_mb": 4000, "rate_mb_s": 250}, {"size_mb": 3000, "rate_mb_s": 140}]`
	exampleText  = `{"name": "é🎬", "rpm": 7200, "seek": {"min_ms": 1, "max_ms": 16, "zone_ms": 12},
 "zones": ` + exampleZones + "}\n"
)

var example = Profile{
	Name: "é🎬", RPM: 7200,
	MinSeek: time.Millisecond, MaxSeek: 16 * time.Millisecond, ZoneSeek: 12 * time.Millisecond,
	Zones: []Zone{{4000e6, 250 * MBps}, {3000e6, 140 * MBps}},
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func edited(from, to string) string { return strings.Replace(exampleText, from, to, 1) }

func withZones(n int) string {
	const zone = `{"size_mb": 1, "rate_mb_s": 1}`
	return edited(exampleZones, "["+strings.Repeat(zone+",", n-1)+zone+"]")
}

func TestProfileReadsTheSameHoweverSaved(t *testing.T) {
	crlf := strings.ReplaceAll(exampleText, "\n", "\r\n")
	for name, text := range map[string]string{
		"clean":                exampleText,
		"BOM":                  "\ufeff" + exampleText,
		"CRLF":                 crlf,
		"Ctrl-Z":               crlf + "\x1a",
		"UTF-16LE":             inUTF16(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16BE":             inUTF16(binary.BigEndian, "\ufeff"+crlf),
		"UTF-16LE without BOM": inUTF16(binary.LittleEndian, crlf),
		"UTF-16BE without BOM": inUTF16(binary.BigEndian, crlf),
		"largest file":         exampleText + strings.Repeat(" ", maxProfileBytes-len(exampleText)),
	} {
		got, err := ParseProfile([]byte(text))
		if diff := cmp.Diff(example, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestBadProfileNamesItsFault(t *testing.T) {
	if _, err := ParseProfile([]byte(withZones(maxZones))); err != nil {
		t.Errorf("the most zones allowed: %v", err)
	}
	for _, c := range []struct{ text, want string }{
		{"", "empty"},
		{"[]", "an object"},
		{exampleText[:40], "ends too early"},
		{exampleText + "{}", "line 3: text follows"},
		{exampleText + strings.Repeat(" ", maxProfileBytes), "1 MiB"},
		{edited("140}", "140,}"), "line 2: not valid JSON"},
		{edited("7200", `"7200"`), "without quotes"},
		{edited("7200", "1e999"), `"rpm"`},
		{edited("7200", "-1"), `"rpm" is -1`},
		{edited(`"rpm": 7200,`, ""), `"rpm" is missing`},
		{edited("zone_ms", "zones_ms"), `unknown field "zones_ms"`},
		{edited(`"min_ms": 1,`, ""), `"seek" is missing`},
		{edited(`"min_ms": 1`, `"min_ms": -1`), `"min_ms" is -1`},
		{edited("16", "0.5"), `"max_ms" is 0.5`},
		{edited("12}", "-12}"), `"zone_ms" is -12`},
		{edited("é", `\n`), `"name"`},
		{edited("é", "\xe9"), "as UTF-8"},
		{edited(exampleZones, "[]"), "at least one"},
		{withZones(maxZones + 1), "257 zones"},
		{edited("3000", "0"), `zone 2: "size_mb"`},
		{edited("3000", "3e12"), "in megabytes"},
		{edited("140", "0"), `zone 2: "rate_mb_s"`},
		{edited("250", "250e6"), `zone 1: "rate_mb_s"`},
	} {
		_, err := ParseProfile([]byte(c.text))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.150q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func TestLoadProfile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "disk.json")
	if err := os.WriteFile(path, []byte(edited(`"name": "é🎬",`, "")), 0o600); err != nil {
		t.Fatal(err)
	}
	for arg, want := range map[string]string{path: "custom", "HP-C2247": "hp-c2247"} {
		if p, err := LoadProfile(arg); err != nil || p.Name != want {
			t.Errorf("LoadProfile(%q) = %q, %v; want %q", arg, p.Name, err, want)
		}
	}
	for arg, want := range map[string]string{"hdd7200": "hdd-7200, hp-c2247", dir: "directory", "/dev/zero": "1 MiB"} {
		if _, err := LoadProfile(arg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("LoadProfile(%q): got %v, want %q", arg, err, want)
		}
	}
}

func checkRoundTrip(t rapid.TB, p Profile) {
	t.Helper()
	stored, err := json.Marshal(p)
	if err != nil {
		t.Fatal(err)
	}
	var back Profile
	if err := json.Unmarshal(stored, &back); err != nil {
		t.Fatal(err)
	}
	parsed, err := ParseProfile(stored)
	if diff := cmp.Diff(p, back) + cmp.Diff(p, parsed); err != nil || diff != "" {
		t.Fatalf("%s came back changed: %v\n%s", stored, err, diff)
	}
}

func TestStoredProfileComesBackExactly(t *testing.T) {
	for _, name := range BuiltinNames() {
		checkRoundTrip(t, builtin(t, name))
	}
	rapid.Check(t, func(t *rapid.T) { checkRoundTrip(t, drawProfile(t)) })
}

func TestStoredProfileIsValidatedBothWays(t *testing.T) {
	if _, err := json.Marshal(Profile{}); err == nil {
		t.Error("stored a profile without zones")
	}
	var p Profile
	if err := json.Unmarshal([]byte(edited("140", "0")), &p); err == nil {
		t.Error("loaded a zone without a rate")
	}
	if err := json.Unmarshal([]byte(edited("{", `{"later": 1,`)), &p); err != nil {
		t.Errorf("a field from a later version: %v", err)
	}
}

func FuzzParseProfile(f *testing.F) {
	f.Add([]byte(exampleText))
	f.Add([]byte(inUTF16(binary.BigEndian, "\ufeff"+exampleText)))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := ParseProfile(data)
		if err != nil {
			if strings.ContainsAny(err.Error(), "\r\n") {
				t.Fatalf("error of several lines: %q", err)
			}
			return
		}
		checkRoundTrip(t, p)
		if d := p.Scale(1 << 40); d.ReadingTime() <= 0 {
			t.Fatalf("reading time %v", d.ReadingTime())
		}
	})
}
