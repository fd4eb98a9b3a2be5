// Package stripe spreads files over the disks of an array. A parity group
// counts as one disk here: see package parity.
package stripe

import (
	"errors"
	"fmt"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Array is the free space of all disks. It is not safe for concurrent use.
type Array struct {
	layout.Spaces
	// Stride is how many consecutive chunks of a movie lie in one lane, each
	// on the next disk. New sets 1, which Birk finds best.
	Stride int
	// Keep returns the bytes that files must leave on the first disk, which
	// holds the journal. It may be nil.
	Keep func() int64

	// turn counts the chunks placed. Each movie goes on where the last one
	// stopped, which staggers their first chunks and fills all lanes evenly.
	turn int
}

// New returns an array of spaces, which are numbered in order and have one block size.
func New(spaces ...*layout.Space) *Array { return &Array{Spaces: spaces, Stride: 1} }

// Free returns the bytes that can be placed, whatever the policy.
func (a *Array) Free() int64 {
	var n int64
	for _, s := range a.Spaces {
		n += s.Free()
	}
	return n
}

// room returns the bytes that files can have on one disk.
func (a *Array) room(disk int) int64 {
	s := a.Spaces[disk]
	if disk > 0 || a.Keep == nil || len(a.Spaces) == 1 {
		return s.Free()
	}
	return max(s.Free()-layout.RoundUp(a.Keep(), s.Block), 0)
}

// Claim marks r as used. It fails if something else uses part of it.
func (a *Array) Claim(r layout.Run) error {
	if r.Disk < 0 || int(r.Disk) >= len(a.Spaces) {
		return fmt.Errorf("there is no disk %d", r.Disk)
	}
	return a.Spaces[r.Disk].Claim(r)
}

// Release marks r as free.
func (a *Array) Release(r layout.Run) { a.Spaces[r.Disk].Release(r) }

// ReleaseAll frees the space of extents.
func (a *Array) ReleaseAll(m layout.Extents) {
	for _, r := range m.Footprint() {
		a.Release(r)
	}
}

// TakeBlock claims one whole block of the first disk.
func (a *Array) TakeBlock() (geometry.Offset, error) { return a.Spaces[0].TakeBlock() }

// Pack places a small stretch of a file in the middle band of the emptiest disk.
func (a *Array) Pack(offset, length int64) (layout.Extents, error) {
	return a.anywhere(offset, length, (*layout.Space).Pack)
}

// Scatter places a stretch of a file in the best space left.
func (a *Array) Scatter(offset, length int64) (layout.Extents, error) {
	return a.anywhere(offset, length, (*layout.Space).Scatter)
}

// emptiest changes only at large steps, so that files written together stay together.
func (a *Array) emptiest() int {
	const step = 64 << 20
	best := 0
	for disk := range a.Spaces {
		if room := a.room(disk); room/step > a.room(best)/step || a.room(best) < step && room > a.room(best) {
			best = disk
		}
	}
	return best
}

func (a *Array) anywhere(offset, length int64, place func(*layout.Space, int64, int64) (layout.Extents, error)) (layout.Extents, error) {
	var out layout.Extents
	for length > 0 {
		disk := a.emptiest()
		n := min(length, a.room(disk))
		if n == 0 {
			n = length // a crumb may still take it
		}
		m, err := place(a.Spaces[disk], offset, n)
		if err != nil {
			a.ReleaseAll(out)
			return nil, err
		}
		out, offset, length = append(out, m...), offset+n, length-n
	}
	return out, nil
}

// PlaceInZone is layout.Space.PlaceInZone on one disk, or anywhere if that is full.
func (a *Array) PlaceInZone(disk, zone int, offset, length, rest int64, after geometry.Offset) (layout.Extents, error) {
	if a.room(disk) >= length {
		if m, err := a.Spaces[disk].PlaceInZone(zone, offset, length, rest, after); !errors.Is(err, layout.ErrFull) {
			return m, err
		}
	}
	m, err := a.Scatter(offset, length)
	for i := range m {
		m[i].By = layout.NCTT
	}
	return m, err
}

// Rounds returns the rounds of a movie that go to one disk: each goes to the
// disk after that of the round before, and first chooses where they begin.
func (a *Array) Rounds(rounds []layout.Span, first, disk int) []layout.Span {
	var mine []layout.Span
	for i, r := range rounds {
		if (first+i)%len(a.Spaces) == disk {
			mine = append(mine, r)
		}
	}
	return mine
}

// HotBandSize returns the bytes of all rim bands, and how many of them are free.
func (a *Array) HotBandSize() (size, free int64) {
	for _, s := range a.Spaces {
		n, f := s.HotBandSize()
		size, free = size+n, free+f
	}
	return size, free
}
