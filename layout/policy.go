package layout

import (
	"fmt"
	"strings"
)

// Policy is a way to lay a file out. The numbers are stored on disk.
type Policy uint8

// The first three only label extents; users choose among the rest.
const (
	// Stray extents follow no pattern: they took the space that was left, or
	// were written out of order.
	Stray Policy = 0
	// Packed extents lie in the middle band, among the small files.
	Packed Policy = 1
	// Hot extents lie in the rim band that is kept for popular movies.
	Hot Policy = 2

	TrackPair               Policy = 3
	LogicalTrack            Policy = 4
	LogicalTrackAlternating Policy = 5
	Linear                  Policy = 6
	NCTT                    Policy = 7
	FIXB                    Policy = 8
	VARB                    Policy = 9
)

var policyNames = []string{
	Stray:                   "stray",
	Packed:                  "packed",
	Hot:                     "hot",
	TrackPair:               "track-pair",
	LogicalTrack:            "logical-track",
	LogicalTrackAlternating: "logical-track-alternating",
	Linear:                  "linear",
	NCTT:                    "nctt",
	FIXB:                    "fixb",
	VARB:                    "varb",
}

// Policies returns the policies that users can choose, the default first.
func Policies() []Policy {
	var all []Policy
	for p := TrackPair; int(p) < len(policyNames); p++ {
		all = append(all, p)
	}
	return all
}

func (p Policy) String() string {
	if int(p) < len(policyNames) {
		return policyNames[p]
	}
	return fmt.Sprintf("policy-%d", uint8(p))
}

// ParsePolicy returns the policy that users know by this name.
func ParsePolicy(name string) (Policy, error) {
	var known []string
	for _, p := range Policies() {
		if strings.EqualFold(strings.TrimSpace(name), p.String()) {
			return p, nil
		}
		known = append(known, p.String())
	}
	return Stray, fmt.Errorf("unknown layout %.40q: choose one of %s", name, strings.Join(known, ", "))
}
