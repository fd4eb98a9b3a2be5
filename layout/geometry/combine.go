package geometry

import "slices"

// Widen returns the profile of n such disks that are read in step.
func (p Profile) Widen(n int64) Profile {
	p.Zones = slices.Clone(p.Zones)
	for i := range p.Zones {
		p.Zones[i].Size *= n
		p.Zones[i].Rate *= Rate(n)
	}
	return p
}

// Alike reports whether the disks are of one model and size.
func Alike(disks []*Disk) bool {
	p := disks[0].Profile
	return !slices.ContainsFunc(disks, func(d *Disk) bool {
		return !slices.Equal(d.Zones, p.Zones) || d.RPM != p.RPM || d.MinSeek != p.MinSeek || d.MaxSeek != p.MaxSeek
	})
}

// combinedZones is the resolution at which unlike disks are compared.
const combinedZones = 64

// Slowest returns a profile that none of the disks falls behind in their first
// size bytes, which is what they give when they are read in step.
func Slowest(disks []*Disk, size int64) Profile {
	p := disks[0].Profile
	p.Zones = nil
	for _, d := range disks {
		if d.Name != p.Name {
			p.Name = "mixed"
		}
		if d.Rotation() > p.Rotation() {
			p.RPM = d.RPM
		}
		p.MinSeek, p.MaxSeek, p.ZoneSeek = max(p.MinSeek, d.MinSeek), max(p.MaxSeek, d.MaxSeek), max(p.ZoneSeek, d.ZoneSeek)
	}
	for i := range int64(combinedZones) {
		from, n := Offset(size/combinedZones*i), size/combinedZones
		rate := RateOf(n, disks[0].Transfer(from, n))
		for _, d := range disks {
			rate = min(rate, RateOf(n, d.Transfer(from, n)))
		}
		if last := len(p.Zones) - 1; last >= 0 && rate > p.Zones[last].Rate*0.995 && rate < p.Zones[last].Rate*1.005 {
			p.Zones[last] = Zone{p.Zones[last].Size + n, min(rate, p.Zones[last].Rate)}
		} else {
			p.Zones = append(p.Zones, Zone{n, rate})
		}
	}
	return p
}
