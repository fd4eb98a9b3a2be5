package geometry

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode"
)

// The limits of a profile. They keep a whole disk's reading time within a
// time.Duration and every byte count exact in a float64.
const (
	maxZones      = 256
	maxNameBytes  = 128
	maxRPM        = 100_000
	maxSeekMS     = 10_000
	minZoneMB     = 0.001
	maxCapacityMB = 5e8
	minRateMBps   = 0.1
	maxRateMBps   = 1e6
)

// profileForm is a profile as a file or a disk's label holds it. Pointers tell a
// forgotten field from a zero, which means a device without moving parts.
type profileForm struct {
	Name  string     `json:"name"`
	RPM   *float64   `json:"rpm"`
	Seek  seekForm   `json:"seek"`
	Zones []zoneForm `json:"zones"`
}

type seekForm struct {
	Min  *float64 `json:"min_ms"`
	Max  *float64 `json:"max_ms"`
	Zone float64  `json:"zone_ms,omitempty"`
}

type zoneForm struct {
	SizeMB   float64 `json:"size_mb"`
	RateMBps float64 `json:"rate_mb_s"`
}

// MarshalJSON writes the form of a profile file. Reading it back gives an equal
// profile, provided that its rates are whole bytes per second.
func (p Profile) MarshalJSON() ([]byte, error) {
	f := profileForm{
		Name: p.Name,
		RPM:  &p.RPM,
		Seek: seekForm{Min: new(toMS(p.MinSeek)), Max: new(toMS(p.MaxSeek)), Zone: toMS(p.ZoneSeek)},
	}
	for _, z := range p.Zones {
		f.Zones = append(f.Zones, zoneForm{float64(z.Size) / 1e6, math.Round(float64(z.Rate)) / 1e6})
	}
	// A label must never be given a profile that cannot be read again.
	if err := f.validate(); err != nil {
		return nil, err
	}
	return json.Marshal(f)
}

// UnmarshalJSON reads and validates a stored profile. Unlike ParseProfile it
// ignores unknown fields, which a later version may have added.
func (p *Profile) UnmarshalJSON(data []byte) error {
	var f profileForm
	if err := json.Unmarshal(data, &f); err != nil {
		return err
	}
	if err := f.validate(); err != nil {
		return err
	}
	*p = f.profile()
	return nil
}

func (f profileForm) validate() error {
	switch {
	case len(f.Name) > maxNameBytes || strings.ContainsFunc(f.Name, unicode.IsControl):
		return fmt.Errorf(`"name" must be one line of at most %d bytes`, maxNameBytes)
	case f.RPM == nil:
		return errors.New(`"rpm" is missing: give the spindle speed, or 0 for a device that does not rotate`)
	case *f.RPM != 0 && !within(*f.RPM, 1, maxRPM):
		return fmt.Errorf(`"rpm" is %g: give 1 to %d, or 0 for a device that does not rotate`, *f.RPM, maxRPM)
	case len(f.Zones) == 0:
		return errors.New(`"zones" is missing or empty: list at least one, like {"size_mb": 4000, "rate_mb_s": 250}`)
	case len(f.Zones) > maxZones:
		return fmt.Errorf("%d zones are too many: merge neighbours until at most %d are left", len(f.Zones), maxZones)
	}
	var capacity float64
	for i, z := range f.Zones {
		if !(z.SizeMB >= minZoneMB) {
			return fmt.Errorf(`zone %d: "size_mb" is %g: give at least %g`, i+1, z.SizeMB, minZoneMB)
		}
		if !within(z.RateMBps, minRateMBps, maxRateMBps) {
			return fmt.Errorf(`zone %d: "rate_mb_s" is %g: give %g to %.0f MB/s`, i+1, z.RateMBps, minRateMBps, maxRateMBps)
		}
		if capacity += z.SizeMB; capacity > maxCapacityMB {
			return fmt.Errorf(`the zones hold over %g TB: give "size_mb" in megabytes`, maxCapacityMB/1e6)
		}
	}
	return f.Seek.validate()
}

func (s seekForm) validate() error {
	switch {
	case s.Min == nil || s.Max == nil:
		return errors.New(`"seek" is missing or incomplete: write it like {"min_ms": 1, "max_ms": 16}`)
	case !within(*s.Min, 0, maxSeekMS):
		return fmt.Errorf(`"min_ms" is %g: give 0 to %d milliseconds`, *s.Min, maxSeekMS)
	case !within(*s.Max, *s.Min, maxSeekMS):
		return fmt.Errorf(`"max_ms" is %g: give at least "min_ms" (%g) and at most %d`, *s.Max, *s.Min, maxSeekMS)
	case !within(s.Zone, 0, maxSeekMS):
		return fmt.Errorf(`"zone_ms" is %g: give 0 to %d milliseconds, or leave it out`, s.Zone, maxSeekMS)
	}
	return nil
}

// profile converts a valid form. Rounding to whole bytes and nanoseconds undoes
// the error of the decimal units, which makes the round trip exact.
func (f profileForm) profile() Profile {
	p := Profile{
		Name: f.Name, RPM: *f.RPM,
		MinSeek: fromMS(*f.Seek.Min), MaxSeek: fromMS(*f.Seek.Max), ZoneSeek: fromMS(f.Seek.Zone),
	}
	for _, z := range f.Zones {
		p.Zones = append(p.Zones, z.zone())
	}
	return p
}

func (z zoneForm) zone() Zone {
	return Zone{Size: int64(math.Round(z.SizeMB * 1e6)), Rate: Rate(math.Round(z.RateMBps * 1e6))}
}

func toMS(d time.Duration) float64    { return float64(d) / 1e6 }
func fromMS(ms float64) time.Duration { return time.Duration(math.Round(ms * 1e6)) }

// within is false for NaN.
func within(x, low, high float64) bool { return x >= low && x <= high }
