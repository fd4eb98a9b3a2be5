package plan

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// The limits of a plan.
const (
	MaxFileBytes = 1 << 20
	MaxStreams   = 20_000
	MaxMemory    = 1 << 40
	maxPatience  = 24 * time.Hour
)

// Figures are what a layout does for a goal. MB is 10^6 bytes.
type Figures struct {
	Layout  string `json:"layout"`
	Streams int    `json:"streams"`
	Zones   int    `json:"zones"`
	// BlockMB is the largest block.
	BlockMB  float64 `json:"block_mb"`
	LatencyS float64 `json:"latency_s"`
	// MemoryMB is the buffer to mount with. ScanMemoryMB is what a server that
	// scans in step would need, for the layouts that the paper's model covers.
	MemoryMB       float64 `json:"memory_mb"`
	ScanMemoryMB   float64 `json:"scan_memory_mb,omitempty"`
	WastedSpacePct float64 `json:"wasted_space_pct"`
	Cost           float64 `json:"cost"`
	// MountStreams is how many viewers the real scheduler guaranteed, in
	// simulation, and OnPatternMB what the real layout holds.
	MountStreams int     `json:"mount_streams"`
	OnPatternMB  float64 `json:"on_pattern_mb"`
	// Unmet says why a mount cannot meet the goal, and is empty if it can.
	Unmet string `json:"unmet,omitempty"`
}

// Band is a layout.Band as a file holds it, in bytes.
type Band struct {
	From  int64 `json:"from"`
	To    int64 `json:"to"`
	Block int64 `json:"block"`
}

// Plan is a layout's figures, and all that is needed to format or simulate it.
type Plan struct {
	Figures
	// Bitrate is in bits per second.
	Bitrate float64          `json:"bitrate"`
	Disk    geometry.Profile `json:"disk"`
	Bands   []Band           `json:"bands,omitempty"`
	// PatienceS is how long a mount may hold a start back, or zero for the usual time.
	PatienceS    float64   `json:"patience_s"`
	Alternatives []Figures `json:"alternatives,omitempty"`
}

// Policy returns the layout, which Parse has checked.
func (p *Plan) Policy() layout.Policy {
	policy, _ := layout.ParsePolicy(p.Layout)
	return policy
}

// Rate returns the movies' rate.
func (p *Plan) Rate() geometry.Rate { return geometry.Rate(p.Bitrate / 8) }

// Memory returns the buffer in bytes.
func (p *Plan) Memory() int64 { return int64(math.Round(p.MemoryMB * 1e6)) }

// Patience returns PatienceS.
func (p *Plan) Patience() time.Duration { return seconds(p.PatienceS) }

// Zoning returns the bands, in the offsets of the plan's disk.
func (p *Plan) Zoning() layout.Zoning {
	var z layout.Zoning
	for _, b := range p.Bands {
		z.Policy, z.Bands = p.Policy(), append(z.Bands, layout.Band{From: geometry.Offset(b.From), To: geometry.Offset(b.To), Block: b.Block})
	}
	return z
}

// Parse reads a plan of at most MaxFileBytes, in UTF-8 or UTF-16. It ignores
// unknown fields, which a later version may have added.
func Parse(data []byte) (*Plan, error) {
	if len(data) > MaxFileBytes {
		return nil, errors.New("over 1 MiB is too large for a plan")
	}
	var p Plan
	// DOS tools end a file with Ctrl-Z.
	if err := json.Unmarshal(bytes.TrimRight(geometry.ToUTF8(data), " \t\r\n\x1a"), &p); err != nil {
		if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && e.Field != "" {
			return nil, fmt.Errorf("%q cannot be this %.40s", e.Field, e.Value)
		} else if _, syntax := errors.AsType[*json.SyntaxError](err); ok || syntax {
			return nil, errors.New("it is not a JSON object")
		}
		return nil, fmt.Errorf(`"disk": %w`, err)
	}
	if err := p.check(); err != nil {
		return nil, err
	}
	return &p, nil
}

func (p *Plan) check() error {
	if p.Layout == "" || len(p.Disk.Zones) == 0 {
		return errors.New(`it lacks "layout" or "disk"`)
	}
	policy, err := layout.ParsePolicy(p.Layout)
	if err != nil {
		return err
	}
	for _, f := range []struct {
		name             string
		value, low, high float64
	}{
		{"bitrate", p.Bitrate, 1e3, 1e12},
		{"mount_streams", float64(p.MountStreams), 0, MaxStreams},
		{"memory_mb", p.MemoryMB, 1, MaxMemory / 1e6},
		{"latency_s", p.LatencyS, 0, 2 * longestScan},
		{"patience_s", p.PatienceS, 0, maxPatience.Seconds()},
	} {
		if f.value < f.low || f.value > f.high {
			return fmt.Errorf("%q is %g, and not from %.0f to %.0f", f.name, f.value, f.low, f.high)
		}
	}
	z := p.Zoning()
	if policy == layout.FIXB || policy == layout.VARB {
		z.Policy = policy
	}
	return z.Check(p.Disk.Capacity())
}
