package volume

import (
	"context"
	"fmt"
	"time"

	"reelfs/layout"
	"reelfs/scheduler"
)

// Data is sent to the disk at most flushAfter plus a beat after it arrives, and
// committed a commitBeat after it lands, or at once if it is older than hurryAfter.
// That leaves the disk over half of the promised five seconds.
const (
	beat       = 250 * time.Millisecond
	flushAfter = 1500 * time.Millisecond
	commitBeat = 750 * time.Millisecond
	hurryAfter = 2500 * time.Millisecond
	// unloadAfter outlasts the grace in which a closed file keeps its stream.
	unloadAfter = 5 * time.Second
)

// promptBytes of small files are written as promptly as a commit. They take
// one seek, and would otherwise wait with the copies while a crowd starts.
const promptBytes = 4 << 20

// every calls f at intervals, and when sooner delivers, until ctx ends.
func every(ctx context.Context, interval time.Duration, sooner <-chan struct{}, f func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-sooner:
		}
		f()
	}
}

// keepHouse writes out data that has waited long enough.
func (v *Volume) keepHouse(ctx context.Context) {
	every(ctx, beat, nil, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.endIdleFetches()
		old := func(n *inode) bool { return len(n.body.dirty) > 0 && time.Since(n.body.dirtySince) > flushAfter }
		if len(v.dirtyFiles(old)) == 0 {
			return
		}
		// Closed files come along, to share the seek.
		nodes := v.dirtyFiles(func(n *inode) bool { return n.pins == 0 || old(n) })
		var small []*inode
		var bytes int64
		for _, n := range nodes {
			if v.want(n, n.pins == 0); n.Size < layout.SmallFile && bytes < promptBytes {
				small, bytes = append(small, n), bytes+n.Size
			}
		}
		v.flushAs(scheduler.Prompt, small)
		v.flush(nodes...)
	})
}

// keepCommitting commits what nobody has asked to.
func (v *Volume) keepCommitting(ctx context.Context) {
	every(ctx, commitBeat, v.hurry, func() {
		if !v.opts.ReadOnly {
			_ = v.commit() // a failure is logged, and kept for status
		}
		v.unloadIdle()
	})
}

// unloadIdle drops the bodies that are not in use and that the database holds in full.
func (v *Volume) unloadIdle() {
	v.committing.Lock()
	defer v.committing.Unlock()
	v.mu.Lock()
	defer v.mu.Unlock()
	for n := range v.loaded {
		_, changed := v.changes.inodes[n]
		switch b := n.body; {
		case n.pins > 0 || changed || !b.clean() || v.failure != nil:
		case b.idleSince.IsZero():
			b.idleSince = time.Now()
			b.closePlacer()
		case time.Since(b.idleSince) > unloadAfter:
			v.unload(n)
		}
	}
}

func (v *Volume) keepJournalShort(ctx context.Context) {
	every(ctx, time.Second, nil, func() {
		v.mu.Lock()
		healthy := v.failure == nil
		v.mu.Unlock()
		if !healthy {
			return
		}
		if err := v.refreshJournal(ctx, scheduler.Upkeep); err != nil && ctx.Err() == nil {
			v.mu.Lock()
			defer v.mu.Unlock()
			_ = v.fail(fmt.Errorf("cannot refresh the image's copy of the map: %w", err)) // logged, and kept for status
		}
	})
}
