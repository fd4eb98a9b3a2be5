// Package geometry describes a hard disk: its recording zones, its seek curve
// and its reading-time axis.
//
// A zone here is a band of tracks of equal capacity on an ordinary disk. It
// has nothing to do with the write-pointer zones of SMR or ZNS devices.
package geometry

import "time"

// Offset is a byte position on a disk. Positions in a file are plain int64.
type Offset int64

// Add returns the position n bytes further in.
func (o Offset) Add(n int64) Offset { return o + Offset(n) }

// Rate is a data rate in bytes per second.
type Rate float64

// The units in which disks and movies are rated.
const (
	MBps Rate = 1e6
	Mbps Rate = 1e6 / 8
)

// Time returns how long n bytes take at this rate.
func (r Rate) Time(n int64) time.Duration {
	return time.Duration(float64(n) / float64(r) * float64(time.Second))
}

// Bytes returns how many bytes pass in d.
func (r Rate) Bytes(d time.Duration) int64 { return int64(float64(r) * d.Seconds()) }

// RateOf returns the rate at which n bytes take d.
func RateOf(n int64, d time.Duration) Rate { return Rate(float64(n) / d.Seconds()) }
