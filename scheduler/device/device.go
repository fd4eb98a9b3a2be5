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
