package geometry

import (
	"math"
	"time"
)

// builtins make a fresh Profile each time, so that no caller can alter
// another's zones. The default comes first.
var builtins = []func() Profile{hdd7200, hpC2247, seagateST31200W, ibmDFMS, flat}

// Default returns the profile that is assumed for a disk nobody has measured.
func Default() Profile { return builtins[0]() }

// Builtin returns the built-in profile of this name.
func Builtin(name string) (Profile, bool) {
	for _, build := range builtins {
		if p := build(); p.Name == name {
			return p, true
		}
	}
	return Profile{}, false
}

// BuiltinNames returns the names of the built-in profiles, the default first.
func BuiltinNames() []string {
	names := make([]string, len(builtins))
	for i, build := range builtins {
		names[i] = build().Name
	}
	return names
}

// hdd7200 is a typical desktop disk of 4 TB.
func hdd7200() Profile {
	return Profile{
		Name: "hdd-7200", RPM: 7200,
		MinSeek: time.Millisecond, MaxSeek: 16 * time.Millisecond,
		Zones: evenZones(16, 4e12, 270*MBps, 120*MBps),
	}
}

// ibmDFMS is the disk of the NCTT paper's Table 2, which gives only the count
// of zones and the rates of the first and the last.
func ibmDFMS() Profile {
	return Profile{
		Name: "ibm-dfms", RPM: 5400,
		MinSeek: 600 * time.Microsecond, MaxSeek: 16500 * time.Microsecond,
		Zones: evenZones(13, 5.3e9, 12.58*MBps, 7.65*MBps),
	}
}

// flat stands for storage where position does not matter, such as an SSD.
func flat() Profile {
	return Profile{Name: "flat", Zones: []Zone{{Size: 1e12, Rate: 500 * MBps}}}
}

func hpC2247() Profile {
	return fixbDisk("hp-c2247", []zoneForm{
		{324, 3.40}, {112, 3.17}, {76, 3.04}, {77, 2.92},
		{71, 2.78}, {145, 2.54}, {109, 2.27}, {89, 2.02},
	})
}

// seagateST31200W has 23 zones. Two pairs of equal rate are merged, as in the
// paper's Table 5, from which its results come.
func seagateST31200W() Profile {
	return fixbDisk("seagate-st31200w", []zoneForm{
		{140, 4.17}, {67, 4.08}, {45, 4.02}, {46, 3.97}, {44, 3.88}, {42, 3.83}, {41, 3.74},
		{56 + 39, 3.60}, {37, 3.50}, {52, 3.36}, {35, 3.31}, {34, 3.22}, {46, 3.13}, {32, 3.07},
		{31, 2.99}, {42, 2.85}, {28 + 27, 2.76}, {37, 2.62}, {25, 2.53}, {34, 2.43}, {20, 2.33},
	})
}

// fixbDisk joins zones from Table 1 of the FIXB/VARB paper (Ghandeharizadeh
// et al.) to the mechanics that its Table 7 gives for both disks.
func fixbDisk(name string, zones []zoneForm) Profile {
	const rotation = 9330 * time.Microsecond
	p := Profile{
		Name:    name,
		RPM:     float64(time.Minute) / float64(rotation),
		MinSeek: 2 * time.Millisecond, // assumed: the paper states none
		MaxSeek: 10390 * time.Microsecond,
		// The paper's results follow from 19 ms, not from Table 7's 19.39.
		ZoneSeek: 19 * time.Millisecond,
	}
	for _, z := range zones {
		p.Zones = append(p.Zones, z.zone())
	}
	return p
}

// evenZones models fixed linear density: n zones of equal track count whose
// rates fall evenly from rim to hub. Each zone's size follows its rate.
func evenZones(n int, capacity int64, rim, hub Rate) []Zone {
	zones := make([]Zone, n)
	seconds := float64(capacity) / float64((rim+hub)/2) / float64(n)
	left := capacity
	for i := range zones {
		rate := math.Round(float64(rim + (hub-rim)*Rate(i)/Rate(n-1)))
		zones[i] = Zone{Size: int64(math.Round(rate * seconds)), Rate: Rate(rate)}
		left -= zones[i].Size
	}
	zones[n-1].Size += left
	return zones
}
