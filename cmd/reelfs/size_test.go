package main

import (
	"math"
	"strconv"
	"strings"
	"testing"
)

var sizes = map[string]int64{
	"1": 1, "4096b": 4096, "010K": 10 << 10, "20G": 20 << 30, "20g": 20 << 30, "20GiB": 20 << 30, "20gib": 20 << 30,
	"20Gi": 20 << 30, " 20 G ": 20 << 30, "500MB": 500e6, "500mb": 500e6, "1kB": 1000, "1.5T": 3 << 39, "4.1GB": 4.1e9,
	"0.3K": 307, "9223372036854775807": math.MaxInt64,
}

var badSizes = []string{
	"", "G", "0", "0G", "0.1", "-1G", "+1G", "1e9", "0x10", "1,5G", "1.G", "20X", "20GG", "20iB", "20G5", "20Mbit",
	"NaN", "8192P", "9223372036854775808", "２０G",
}

func TestParseSize(t *testing.T) {
	for text, want := range sizes {
		if got, err := parseSize(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range badSizes {
		if got, err := parseSize(text); err == nil {
			t.Errorf("%q: got %d, want an error", text, got)
		}
	}
}

func FuzzParseSize(f *testing.F) {
	for text := range sizes {
		f.Add(text)
	}
	for _, text := range badSizes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, err := parseSize(text)
		if err != nil {
			return
		}
		for _, same := range []string{strconv.FormatInt(n, 10), strings.ToUpper(text)} {
			if again, err := parseSize(same); again != n || err != nil {
				t.Errorf("%q is %d, but %q is %d, %v", text, n, same, again, err)
			}
		}
	})
}
