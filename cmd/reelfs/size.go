package main

import (
	"errors"
	"math/big"
	"regexp"
	"strings"
)

var sizePattern = regexp.MustCompile(`^(\d{1,30}(?:\.\d{1,30})?) ?(?:([kmgtp])(i?b?)|b?)$`)

// parseSize reads a positive number of bytes. G and GiB are binary, GB is
// decimal, and letter case does not matter. (go-humanize takes G for decimal.)
func parseSize(text string) (int64, error) {
	parts := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, errors.New("not a size: write it like 20G, 20GiB or 500MB")
	}
	number, prefix, suffix := parts[1], parts[2], parts[3]
	step := big.NewRat(1024, 1)
	if suffix == "b" {
		step = big.NewRat(1000, 1)
	}
	size, _ := new(big.Rat).SetString(number)
	if prefix != "" {
		for range strings.Index("kmgtp", prefix) + 1 {
			size.Mul(size, step)
		}
	}
	switch bytes := new(big.Int).Quo(size.Num(), size.Denom()); {
	case !bytes.IsInt64():
		return 0, errors.New("too large: a size must be below 8192P")
	case bytes.Sign() == 0:
		return 0, errors.New("a size must be more than zero: write it like 20G")
	default:
		return bytes.Int64(), nil
	}
}
