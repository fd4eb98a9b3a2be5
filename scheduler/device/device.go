// Package device does aligned I/O on an image file or a block device, and
// models a disk for simulation.
package device

import "reelfs/layout/geometry"

// Kind says what an Op does.
type Kind uint8

// The kinds of Op.
const (
	Read Kind = iota
	Write
	// Sync makes every write that has completed durable.
	Sync
)

// Op is one request to a device.
type Op struct {
	Kind Kind
	// At and Length are multiples of 4096.
	At     geometry.Offset
	Length int64
	// Buffers are filled or written in order. Each has an address and a length
	// that are multiples of 4096. A modelled disk is given none.
	Buffers [][]byte
	// Unreadable is set by a Read that fails: the indexes of the buffers that
	// could not be filled. The others hold what is on the disk.
	Unreadable []int

	// The rest is for a device that is made of several disks.

	// Verify, if set, judges a buffer that was read. The device then tries its
	// parity for one that is damaged, and rewrites what was
	// wrong unless ReadOnly is set.
	Verify   func(buffer int) Verdict
	ReadOnly bool
	// Repair makes a Read check all disks, and fill those that are being rebuilt.
	Repair bool
	// Mirrored says that every disk holds the buffers whole, so that they are
	// shorter than Length. A Read then tries disk number Copy first.
	Mirrored bool
	Copy     int
}

// Verdict is what Op.Verify finds.
type Verdict uint8

// The verdicts.
const (
	Intact Verdict = iota
	Damaged
	// Unwanted is for a buffer that is only read past.
	Unwanted
)

// Judge returns Intact or Damaged.
func Judge(intact bool) Verdict {
	if intact {
		return Intact
	}
	return Damaged
}

// Device is a disk as the scheduler sees it.
type Device interface {
	// Submit starts op and returns at once. It calls done exactly once, later,
	// and never from within Submit.
	Submit(op *Op, done func(error))
}

// Do runs op and waits for it.
func Do(d Device, op *Op) error {
	result := make(chan error, 1)
	d.Submit(op, func(err error) { result <- err })
	return <-result
}
