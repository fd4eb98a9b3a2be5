package store

import (
	"errors"
	"fmt"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// ReadSuperblocks returns the latest superblock on disks that mirror one another.
func ReadSuperblocks(copies []Disk, size int64) (best Superblock, err error) {
	for _, d := range copies {
		sb, failure := ReadSuperblock(d, size)
		switch {
		case errors.Is(failure, ErrNewer):
			return Superblock{}, failure
		case failure != nil:
			err = failure
		case sb.sequence > best.sequence:
			best = sb
		}
	}
	if best.sequence > 0 {
		return best, nil
	}
	return Superblock{}, err
}

// ReadSuperblock returns the later of the intact copies. It can fail with
// ErrForeign, ErrNewer, ErrTruncated or ErrDamaged.
func ReadSuperblock(d Disk, deviceSize int64) (Superblock, error) {
	first, err := readCopy(d, 0, deviceSize)
	switch {
	case errors.Is(err, ErrNewer):
		return Superblock{}, err
	case err == nil && first.Size > deviceSize:
		return Superblock{}, fmt.Errorf("%w to %d of its %d bytes: copy it again, or extend it with truncate -s %d to save what is left",
			ErrTruncated, deviceSize, first.Size, first.Size)
	case err == nil:
		// Another UUID there is left over from an earlier volume.
		second, err := readSecondCopy(d, first.Size)
		if second.UUID == first.UUID && (errors.Is(err, ErrNewer) || err == nil && second.sequence > first.sequence) {
			return second, err
		}
		return first, nil
	case deviceSize < minSize && errors.Is(err, ErrDamaged):
		return Superblock{}, fmt.Errorf("%w to %d bytes: copy it again", ErrTruncated, deviceSize)
	case deviceSize < minSize:
		return Superblock{}, err
	}
	second, secondErr := readSecondCopy(d, deviceSize)
	switch {
	case secondErr == nil:
		return second, nil
	case errors.Is(secondErr, ErrForeign):
		return Superblock{}, err
	default:
		return Superblock{}, secondErr
	}
}

func readSecondCopy(d Disk, size int64) (Superblock, error) {
	at := superOffsets(size)[1]
	sb, err := readCopy(d, at, size)
	if err == nil && (sb.Size > size || superOffsets(sb.Size)[1] != at) {
		return Superblock{}, ErrForeign // the contents of a file, say
	}
	sb.best = 1
	return sb, err
}

// readCopy reads no sector beyond the superblock, where a bad one does no harm.
func readCopy(d Disk, at geometry.Offset, deviceSize int64) (Superblock, error) {
	room := min(superArea, deviceSize-int64(at))
	if room < layout.Sector {
		return Superblock{}, ErrForeign
	}
	p := make([]byte, layout.Sector)
	err := d.ReadAt(p, at)
	if n := layout.RoundUp(superLength(p), layout.Sector); err == nil && n > layout.Sector && n <= room {
		p = make([]byte, n)
		err = d.ReadAt(p, at)
	}
	if err != nil {
		return Superblock{}, fmt.Errorf("cannot read the superblock: %w; check the disk", err)
	}
	return decodeSuperblock(p)
}

// write replaces both copies, with a sync after each. The best goes last: the
// other may be stale or torn already.
func (sb *Superblock) write(d Disk) error {
	sb.sequence++
	p, err := sb.encode()
	if err != nil {
		return err
	}
	for _, i := range []int{1 - sb.best, sb.best} {
		if err = d.WriteAt(p, superOffsets(sb.Size)[i]); err == nil {
			err = d.Sync()
		}
		if err != nil {
			return fmt.Errorf("cannot write the superblock: %w", err)
		}
	}
	return nil
}
