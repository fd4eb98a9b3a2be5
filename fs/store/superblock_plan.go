package store

import (
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// roPlan keeps a program that knows no plans from rewriting the superblock without one.
const roPlan = 1 << 0

type planPayload struct {
	Layout   uint8         `json:"layout"`
	Bands    []bandPayload `json:"bands,omitempty"`
	Patience time.Duration `json:"patience_ns"`
}

type bandPayload struct {
	From  int64 `json:"from"`
	To    int64 `json:"to"`
	Block int64 `json:"block"`
}

func (sb *Superblock) planFeature() uint64 {
	if len(sb.Zoning.Bands) == 0 && sb.Patience == 0 {
		return 0
	}
	return roPlan
}

func (sb *Superblock) planPayload() *planPayload {
	if sb.planFeature() == 0 {
		return nil
	}
	p := &planPayload{Layout: uint8(sb.Zoning.Policy), Patience: sb.Patience}
	for _, b := range sb.Zoning.Bands {
		p.Bands = append(p.Bands, bandPayload{int64(b.From), int64(b.To), b.Block})
	}
	return p
}

func (sb *Superblock) setPlan(p *planPayload) {
	if p == nil {
		return
	}
	sb.Zoning.Policy, sb.Patience = layout.Policy(p.Layout), p.Patience
	for _, b := range p.Bands {
		sb.Zoning.Bands = append(sb.Zoning.Bands, layout.Band{From: geometry.Offset(b.From), To: geometry.Offset(b.To), Block: b.Block})
	}
}
