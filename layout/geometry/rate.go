package geometry

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// The limits of ParseRate.
const (
	maxRateText      = 64
	minRate     Rate = 1000.0 / 8
	maxRate     Rate = 1e12 / 8
)

// rateSyntax captures a number, a multiplier, its binary mark and a unit.
var rateSyntax = regexp.MustCompile(`^(?i)(\d+\.?\d*|\.\d+) *(?:([kmg])(i)?)?(?:(bits?|bytes?|b)(?:/s|ps)?)?$`)

// ParseRate reads a rate from 1 kbit/s to 1 Tbit/s. A bare number or suffix
// counts decimal bits per second, so 20000000, 20M, 20Mbit and 2.5MB/s are equal.
func ParseRate(text string) (Rate, error) {
	const examples = "write it like 20M or 20Mbit (bits per second) or 2.5MB/s (bytes)"
	m := rateSyntax.FindStringSubmatch(strings.TrimSpace(text))
	if m == nil || len(text) > maxRateText {
		return 0, fmt.Errorf("%.40q is not a rate: %s", text, examples)
	}
	number, multiplier, binary, unit := m[1], m[2], m[3] != "", m[4]
	// ffmpeg's "kb/s" and a careful "Mb/s" are bits, but "mb/s" is often typed
	// for MB/s, and a wrong guess would be off eightfold.
	if multiplier == "m" && unit == "b" && !strings.HasSuffix(m[0], "ps") {
		return 0, fmt.Errorf("rate %q could mean bits or bytes: %s", text, examples)
	}
	n, err := strconv.ParseFloat(number, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a rate: %s", text, examples)
	}
	base := 1000.0
	if binary {
		base = 1024
	}
	n *= math.Pow(base, map[string]float64{"k": 1, "m": 2, "g": 3}[strings.ToLower(multiplier)])
	if unit != "B" && !strings.HasPrefix(strings.ToLower(unit), "byte") {
		n /= 8
	}
	if Rate(n) < minRate || Rate(n) > maxRate {
		return 0, fmt.Errorf("rate %q is not between 1 kbit/s and 1 Tbit/s: %s", text, examples)
	}
	return Rate(n), nil
}
