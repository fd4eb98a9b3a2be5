package store

import "errors"

// What can be wrong with an image. Callers put its path in front.
var (
	// ErrForeign means that the image has no superblock.
	ErrForeign = errors.New("not a reelfs volume: check the path, or make one with reelfs format")
	// ErrNewer means that the image uses a version or feature unknown here.
	ErrNewer = errors.New("made by a newer reelfs")
	// ErrTruncated means that the image is shorter than its volume.
	ErrTruncated = errors.New("the image is truncated")
	// ErrDamaged means that too little is left to open the volume.
	ErrDamaged = errors.New("the volume is damaged")
	// ErrCopyDamaged means damage to a superblock or the journal, which Refresh cures.
	ErrCopyDamaged = errors.New("the image's copy of the map is damaged")
)

var (
	errNotStarted = errors.New("the volume is not mounted for writing")
	errClosed     = errors.New("the volume is closed")
)
