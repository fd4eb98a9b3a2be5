package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

const (
	superMagic    = "reelfs\x00\x1a"
	superHeader   = 64
	formatVersion = 1
	featureArray  = 1
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errBadSuperblock = fmt.Errorf("%w: neither copy of its superblock is intact; restore the image from a backup", ErrDamaged)
)

// superPayload has types of its own, so that no rename elsewhere changes the format.
type superPayload struct {
	Size       int64          `json:"size"`
	Block      int64          `json:"block"`
	Layout     uint8          `json:"layout"`
	Profile    profilePayload `json:"profile"`
	Assumed    bool           `json:"assumed"`
	Slice      time.Duration  `json:"slice_ns"`
	MiddleBand float64        `json:"middle_band"`
	HotBand    float64        `json:"hot_band"`
	Plan       *planPayload   `json:"plan,omitempty"`
	Journal    anchor         `json:"journal"`
}

type profilePayload struct {
	Name     string        `json:"name"`
	RPM      float64       `json:"rpm"`
	MinSeek  time.Duration `json:"min_seek_ns"`
	MaxSeek  time.Duration `json:"max_seek_ns"`
	ZoneSeek time.Duration `json:"zone_seek_ns"`
	Zones    []zonePayload `json:"zones"`
}

type zonePayload struct {
	Size int64   `json:"size"`
	Rate float64 `json:"rate"`
}

// encode returns whole sectors.
func (sb *Superblock) encode() ([]byte, error) {
	from := sb.Profile
	profile := profilePayload{Name: from.Name, RPM: from.RPM, MinSeek: from.MinSeek, MaxSeek: from.MaxSeek, ZoneSeek: from.ZoneSeek}
	for _, z := range from.Zones {
		profile.Zones = append(profile.Zones, zonePayload{z.Size, float64(z.Rate)})
	}
	payload, err := json.Marshal(superPayload{
		Size: sb.Size, Block: sb.Block, Layout: uint8(sb.Layout), Profile: profile, Assumed: sb.Assumed,
		Slice: sb.Slice, MiddleBand: sb.MiddleBand, HotBand: sb.HotBand, Plan: sb.planPayload(), Journal: sb.journal,
	})
	if err != nil {
		return nil, fmt.Errorf("cannot store the disk profile: %w", err)
	}
	end := superHeader + len(payload)
	if end > superArea {
		return nil, fmt.Errorf("the disk profile takes over %d KiB: shorten its name", superArea>>10)
	}
	p := make([]byte, layout.RoundUp(int64(end), layout.Sector))
	copy(p, superMagic)
	le.PutUint32(p[12:], uint32(len(payload)))
	le.PutUint32(p[16:], formatVersion)
	if sb.Array {
		le.PutUint64(p[24:], featureArray)
	}
	le.PutUint64(p[32:], sb.roFeatures|sb.planFeature())
	le.PutUint64(p[40:], sb.sequence)
	copy(p[48:], sb.UUID[:])
	copy(p[superHeader:], payload)
	le.PutUint32(p[8:], crc32.Checksum(p[12:end], castagnoli))
	return p, nil
}

// superLength returns the bytes that a superblock's first sector claims for it.
func superLength(p []byte) int64 { return superHeader + int64(le.Uint32(p[12:])) }

// decodeSuperblock reads at most superArea bytes. With ErrNewer it still
// returns the UUID.
func decodeSuperblock(p []byte) (sb Superblock, err error) {
	if !bytes.HasPrefix(p, []byte(superMagic)) {
		return sb, ErrForeign
	}
	if len(p) < superHeader {
		return sb, errBadSuperblock
	}
	end := superLength(p)
	if end > int64(min(len(p), superArea)) || le.Uint32(p[8:]) != crc32.Checksum(p[12:end], castagnoli) {
		return sb, errBadSuperblock
	}
	sb.UUID, sb.roFeatures, sb.sequence = [16]byte(p[48:]), le.Uint64(p[32:])&^roPlan, le.Uint64(p[40:])
	version, features := le.Uint32(p[16:]), le.Uint64(p[24:])
	sb.Array = features&featureArray != 0
	if version > formatVersion || features&^featureArray != 0 {
		return sb, fmt.Errorf("%w (format %d, features %#x): upgrade reelfs to use it", ErrNewer, version, features)
	}
	var v superPayload
	if version == 0 || json.Unmarshal(p[superHeader:end], &v) != nil {
		return sb, errBadSuperblock
	}
	sb.Size, sb.Block, sb.Layout, sb.Assumed = v.Size, v.Block, layout.Policy(v.Layout), v.Assumed
	sb.Slice, sb.MiddleBand, sb.HotBand, sb.journal = v.Slice, v.MiddleBand, v.HotBand, v.Journal
	sb.setPlan(v.Plan)
	from := v.Profile
	sb.Profile = geometry.Profile{Name: from.Name, RPM: from.RPM, MinSeek: from.MinSeek, MaxSeek: from.MaxSeek, ZoneSeek: from.ZoneSeek}
	for _, z := range from.Zones {
		sb.Profile.Zones = append(sb.Profile.Zones, geometry.Zone{Size: z.Size, Rate: geometry.Rate(z.Rate)})
	}
	if j := sb.journal; sb.validate() != nil || !sb.holds(j.Start) || j.Before.Generation >= j.Whole || j.Whole > j.Reached.Generation {
		return sb, errBadSuperblock
	}
	return sb, nil
}
