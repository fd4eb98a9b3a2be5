package geometry

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParseRate(t *testing.T) {
	for want, texts := range map[Rate][]string{
		20 * Mbps: {
			"20000000", "20M", "20m", "20Mbit", "20MBIT", "20 Mbit/s", "20Mbps", "20mbps", "20Mb/s", "20000 kb/s", ".02G",
			"2.5MB/s", "2.5MBps", "2500kB/s", "2.5 Mbyte/s", "2500000B/s", " 20M\r\n",
		},
		1 << 20: {"1MiB/s", "8Mibit"},
		minRate: {"1k"},
		maxRate: {"1000G"},
	} {
		for _, text := range texts {
			if got, err := ParseRate(text); err != nil || got != want {
				t.Errorf("ParseRate(%q) = %g, %v; want %g", text, got, err, want)
			}
		}
	}
}

func TestBadRateShowsAGoodOne(t *testing.T) {
	for _, text := range []string{
		"", "fast", "M", "0", "20", "-20M", "NaN", "Inf", "1e7", "2,5M", "20MM", "20M/h", "20iB", "1001G", "2.5mb/s",
		strings.Repeat("0", maxRateText) + "20M",
	} {
		if got, err := ParseRate(text); err == nil || !strings.Contains(err.Error(), "20Mbit") {
			t.Errorf("ParseRate(%q) = %g, %v", text, got, err)
		}
	}
}

func TestRateSpellingsAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kB := rapid.IntRange(1, 1e8).Draw(t, "kB/s")
		for _, text := range []string{fmt.Sprint(kB * 8000), fmt.Sprint(kB*8, "k"), fmt.Sprint(kB, "kB/s")} {
			if got, err := ParseRate(text); err != nil || got != Rate(kB*1000) {
				t.Fatalf("ParseRate(%q) = %g, %v", text, got, err)
			}
		}
	})
}

func FuzzParseRate(f *testing.F) {
	for _, text := range []string{"20000000", "20Mbit", "2.5MB/s", "1 KiB/s"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, err := ParseRate(text)
		if err == nil && !within(float64(r), float64(minRate), float64(maxRate)) {
			t.Fatalf("accepted %g", r)
		}
		if err != nil && strings.ContainsAny(err.Error(), "\r\n") {
			t.Fatalf("error of several lines: %q", err)
		}
	})
}
