package volume

import (
	"context"
	"maps"
	"slices"
	"syscall"
)

// Outcome is what became of one file in a task over many.
type Outcome struct {
	Path string `json:"path"`
	// Error is empty on success.
	Error string `json:"error,omitempty"`
	// Note says where the result falls short of what was asked, though nothing failed.
	Note string `json:"note,omitempty"`
}

// filesBelow returns the regular files at or below the inodes, each once.
func (v *Volume) filesBelow(inos []Ino) ([]*inode, error) {
	found := map[*inode]struct{}{}
	for _, ino := range inos {
		top, err := v.node(ino)
		if err != nil {
			return nil, err
		}
		top.walk(func(n *inode) {
			if n.kind() == syscall.S_IFREG {
				found[n] = struct{}{}
			}
		})
	}
	return slices.SortedFunc(maps.Keys(found), byIno), nil
}

// forEach does a task on each file while it is pinned, as one job.
func (v *Volume) forEach(ctx context.Context, task string, files []*inode, report func(Progress), do func(*inode, *job) (note string, err error)) []Outcome {
	var total int64
	for _, n := range files {
		total += n.Size
	}
	j := v.startJob(task, total, report)
	defer j.end()
	var outcomes []Outcome
	for _, file := range files {
		if ctx.Err() != nil {
			break
		}
		if !file.named() {
			continue
		}
		outcome, after := Outcome{Path: file.path()}, j.Done+file.Size
		j.Path, j.limit = outcome.Path, after
		n, err := v.pin(file.ino)
		if err == nil {
			outcome.Note, err = do(n, j)
			v.unpin(n)
		}
		if err != nil {
			outcome.Error = err.Error()
		}
		outcomes = append(outcomes, outcome)
		j.advance(after - j.Done)
	}
	return outcomes
}

// beginChange is begin for a call that writes to the volume.
func (v *Volume) beginChange(ctx context.Context) (_ context.Context, done func(), err error) {
	if err := v.writable(); err != nil {
		return nil, nil, err
	}
	return v.begin(ctx)
}
