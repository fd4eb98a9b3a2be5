package array

import (
	"slices"

	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// readLabel returns the later of a disk's intact labels, and which copy that is.
// Without the first, the second is sought where a disk of this size has it.
func readLabel(d device.Device, size int64) (_ label, best int, _ error) {
	read := func(at geometry.Offset) (label, error) {
		p := device.Aligned(store.LabelArea)
		op := &device.Op{At: at, Length: store.LabelArea, Buffers: slices.Collect(slices.Chunk(p, layout.Sector))}
		if err := device.Do(d, op); err != nil && (len(op.Unreadable) == 0 || len(op.Unreadable) == len(op.Buffers)) {
			return label{}, err
		}
		return decodeLabel(p)
	}
	at := store.LabelOffsets(MinSize)[0]
	if size < int64(at)+store.LabelArea {
		return label{}, 0, errNoLabel
	}
	first, err := read(at)
	if size < MinSize {
		return first, 0, err
	}
	if err == nil {
		size = min(size, first.Shape.Size)
	}
	second, secondErr := read(store.LabelOffsets(size)[1])
	if secondErr == nil && store.LabelOffsets(second.Shape.Size) == store.LabelOffsets(size) &&
		(err != nil || second.Roster.after(first.Roster) && second.Self == first.Self) {
		return second, 1, nil //nolint:nilerr // one intact copy is enough
	}
	return first, 0, err
}

// writeLabel replaces both copies, with a sync after each. The best goes last:
// the other may be stale or torn already.
func writeLabel(d device.Device, l label) error {
	p, err := l.encode()
	if err != nil {
		return err
	}
	_, best, _ := readLabel(d, l.Shape.Size) // with no label, either order will do
	for _, i := range []int{1 - best, best} {
		at := store.LabelOffsets(l.Shape.Size)[i]
		if err := device.Do(d, &device.Op{Kind: device.Write, At: at, Length: int64(len(p)), Buffers: [][]byte{p}}); err != nil {
			return err
		}
		if err := device.Do(d, &device.Op{Kind: device.Sync}); err != nil {
			return err
		}
	}
	return nil
}

// MemberOf returns the volume that a disk's label says it belongs to.
func MemberOf(d Disk) (ID, bool) {
	l, _, err := readLabel(d, d.Size())
	return l.Volume, err == nil
}
