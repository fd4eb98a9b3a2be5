package volume

import (
	"context"
	"errors"
	"fmt"
	"io"

	"reelfs/layout"
	"reelfs/layout/media"
	"reelfs/meta"
	"reelfs/scheduler"
)

// errEdited ends upkeep on a file whose contents have changed under it.
var errEdited = errors.New("the file was changed meanwhile")

// index reads a pinned file's timeline unless that is current, releasing mu
// meanwhile. A file that has none is indexed too: its timeline gives the reason.
func (v *Volume) index(ctx context.Context, n *inode, class scheduler.Class) error {
	b := n.body
	if n.Indexed || b.index.Container != "" {
		return nil
	}
	ctx, done, err := v.begin(ctx)
	if err != nil {
		return err
	}
	defer done()
	edits, size := b.edits, n.Size
	r := fileReader{v: v, n: n, reader: &source{Reader: b.file.OpenInner(class)}}
	var found media.Timeline
	v.unlocked(func() {
		// One at a time, as each may take much memory.
		v.upkeep.indexing.Lock()
		defer v.upkeep.indexing.Unlock()
		found, err = media.Index(ctx, r, size)
	})
	v.closeSource(n, r.reader)

	index := meta.Timeline{Container: found.Container, Duration: found.Duration, Due: found.Due}
	var format *media.FormatError
	switch {
	case b.edits != edits:
		return errEdited
	case errors.As(err, &format):
		index = meta.Timeline{Reason: format.Error()}
	case err != nil:
		return fmt.Errorf("cannot read the timeline: %w", err)
	}
	b.index = index
	b.file.SetTimeline(n.timeline())
	// A small file is quicker to read again than to keep a record of.
	if size >= layout.SmallFile && v.writable() == nil && v.roomForRecord(4*len(index.Due)) == nil {
		n.Indexed, b.indexStale = true, true
		v.changes.inode(n)
		v.changes.bytes += 4 * int64(len(index.Due))
	}
	return nil
}

// fileReader reads a pinned file.
type fileReader struct {
	v      *Volume
	n      *inode
	reader *source
}

func (r fileReader) ReadAt(p []byte, offset int64) (int, error) {
	r.v.mu.Lock()
	defer r.v.mu.Unlock()
	n := max(min(int64(len(p)), r.n.Size-offset), 0)
	if err := r.v.read(r.n, r.reader, p[:n], offset); err != nil {
		return 0, err
	}
	if n < int64(len(p)) {
		return int(n), io.EOF
	}
	return int(n), nil
}

// lumpBytes is more than any one second of a movie that can be played as it lies.
const lumpBytes = 256 << 20

// unplayable says why a timeline is of no use for reading ahead, or returns "".
func unplayable(t meta.Timeline) string {
	var before int64
	for second, due := range t.Due {
		if due-before > lumpBytes {
			return fmt.Sprintf("%s fall due in second %d, so its tracks are not interleaved", humanBytes(due-before), second)
		}
		before = due
	}
	return ""
}

func playable(t meta.Timeline) layout.Timeline {
	if unplayable(t) != "" {
		return layout.Timeline{}
	}
	return layout.Variable(t.Due)
}
