package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"reelfs/fs/cold"
	"reelfs/layout"
	"reelfs/meta"
	"reelfs/scheduler"
)

const (
	// maxRetired keeps the list within its note. Objects beyond it are left in the store.
	maxRetired = 200_000
	// fillGap is how far below the fill level a restore must stay, so that it does not cause an eviction.
	fillGap = 0.02
	// restoreRise is by how much an evicted movie's popularity must rise to bring it back.
	restoreRise = 1.5
)

var errNoStore = errors.New("the volume has no cold store: mount it with --cold URL")

// tier is the volume's side of the cold store.
type tier struct {
	store *cold.Store // nil without one
	// retired holds the objects that no file needs, or none yet. An upload is
	// listed before it begins, so a crash leaves nothing that is not. The store
	// is never searched for orphans: only what is listed here is deleted.
	retired map[meta.Object]struct{}
	// uploading holds the retired objects that are being written.
	uploading map[meta.Object]struct{}
	// failure is the last failure to read a movie.
	failure        string
	staged, direct int64
	// lean holds movies with nothing to evict, or on which upkeep has failed, and since when.
	lean map[Ino]time.Time
}

func (t *tier) init(url string) (err error) {
	t.retired, t.uploading, t.lean = map[meta.Object]struct{}{}, map[meta.Object]struct{}{}, map[Ino]time.Time{}
	if url != "" {
		t.store, err = cold.Open(url)
	}
	return err
}

func (v *Volume) objectName(o meta.Object) string {
	return fmt.Sprintf("%x/%d-%016x.reel", v.sb.UUID, o.Ino, o.ID)
}

func (n *inode) object() meta.Object { return meta.Object{Ino: n.ino, ID: n.Object} }

func (v *Volume) retire(o meta.Object) {
	if o.ID != 0 && len(v.tier.retired) < maxRetired {
		v.tier.retired[o] = struct{}{}
		v.changes.retiredChanged()
	}
}

func (v *Volume) unretire(o meta.Object) {
	delete(v.tier.retired, o)
	v.changes.retiredChanged()
}

func (t *tier) retiredInOrder() []meta.Object {
	return slices.SortedFunc(maps.Keys(t.retired), func(a, b meta.Object) int { return cmp.Or(cmp.Compare(a.Ino, b.Ino), cmp.Compare(a.ID, b.ID)) })
}

// evicted returns the bytes of a map that are on no disk.
func evicted(m layout.Extents) (n int64) {
	for _, e := range m {
		if e.Disk == layout.NoDisk {
			n += e.Length
		}
	}
	return n
}

// captureCold retires a changed file's object in the transaction in which the
// file ceases to need it, and not before.
func (v *Volume) captureCold(n *inode) {
	switch {
	case n.Object == 0:
	case !n.named() && n.stored:
		v.retire(n.object())
	case n.named() && !n.Archived && n.Evicted == 0 && n.body != nil:
		v.retire(n.object())
		n.Object = 0
		n.body.setCold(meta.Cold{})
	}
}

// sweep deletes the retired objects.
func (v *Volume) sweep(ctx context.Context) (err error) {
	objects := slices.DeleteFunc(v.tier.retiredInOrder(), func(o meta.Object) bool {
		_, uploading := v.tier.uploading[o]
		n := v.nodes[o.Ino]
		return uploading || n != nil && !n.gone && n.Object == o.ID // deleted, but still open
	})
	if len(objects) == 0 {
		return nil
	}
	// Until their retirement is durable, a crash could bring back a file that needs them.
	v.unlocked(func() { err = v.commit() })
	for _, o := range objects {
		if err == nil {
			v.unlocked(func() { err = v.tier.store.Delete(ctx, v.objectName(o)) })
		}
		if err == nil {
			v.unretire(o)
		}
	}
	return err
}

// fill returns the share of the volume that would be used with more bytes in it.
func (v *Volume) fill(more int64) float64 {
	s := v.spaceLocked()
	return float64(s.Total-s.Free+more) / float64(s.Total)
}

// nextToTier returns a movie to bring back whole, or one to evict, or nil.
func (v *Volume) nextToTier(now time.Time) (n *inode, evict bool) {
	movies := slices.DeleteFunc(slices.Collect(maps.Keys(v.upkeep.movies)), func(n *inode) bool {
		return !n.named() || n.Size < layout.SmallFile || !n.quiet(now) || now.Sub(v.upkeep.failed[n.ino]) < retryAfter
	})
	level := cmp.Or(v.opts.ColdFill, 1)
	over := v.opts.ColdFill > 0 && v.fill(0) > level
	movies = slices.DeleteFunc(movies, func(n *inode) bool {
		if over {
			_, lean := v.tier.lean[n.ino]
			return lean || n.pins > 0
		}
		// A movie that was changed no longer has a whole copy anywhere.
		wanted := !n.Archived || n.popularity(now) >= float64(n.PlacedFor)+restoreRise
		return n.Evicted == 0 || !wanted || v.fill(n.Evicted) > level-fillGap || n.body != nil && len(n.body.fetches) > 0
	})
	if len(movies) == 0 {
		return nil, false
	}
	movies = ranked(movies, func(n *inode) float64 { return n.popularity(now) })
	if !over {
		return movies[0], false
	}
	// Of those that are equally unpopular, the one that was used longest ago.
	least := movies[len(movies)-1].popularity(now)
	movies = slices.DeleteFunc(movies, func(n *inode) bool { return n.popularity(now) > least })
	return slices.MinFunc(movies, func(a, b *inode) int {
		return cmp.Compare(max(a.Atime.Sec, a.Ctime.Sec), max(b.Atime.Sec, b.Ctime.Sec))
	}), true
}

func (v *Volume) keepCold(ctx context.Context) {
	var failedAt time.Time
	every(ctx, time.Second, nil, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.writable() != nil || time.Since(failedAt) < 30*time.Second {
			return
		}
		err := v.sweep(ctx)
		for more := true; more && err == nil && v.writable() == nil; {
			more, err = v.tierOne(ctx)
		}
		if err != nil && ctx.Err() == nil {
			failedAt = time.Now()
			v.log.Warnf("upkeep of the cold store will be tried again: %v", err)
		}
	})
}

func (v *Volume) tierOne(ctx context.Context) (bool, error) {
	next, evict := v.nextToTier(time.Now())
	if next == nil {
		return false, nil
	}
	n, err := v.pin(next.ino)
	if err != nil {
		return false, err
	}
	defer v.unpin(n)
	task, do := "restore", (*mover).restore
	if evict {
		task, do = "evict", (*mover).evict
	}
	j := v.startJob(task, n.Size, nil)
	defer j.end()
	j.Path = n.path()
	if err = v.tiering(ctx, n, scheduler.Upkeep, j, do); err == nil || errors.Is(err, errEdited) {
		return err == nil, nil
	}
	// If the store itself is well, the fault is this movie's.
	if v.tier.store.Health().Err == nil || !evict {
		v.upkeep.failed[n.ino] = time.Now()
	}
	return false, fmt.Errorf("cannot %s %q: %w", task, n.path(), err)
}

// ColdStatus describes the cold store.
type ColdStatus struct {
	// URL is empty if the volume has cold movies but was mounted without their store.
	URL string `json:"url"`
	// RateMBs is the measured rate of reading, or zero.
	RateMBs float64 `json:"rate_mb_s"`
	// Error is why the store, or a movie in it, could last not be used.
	Error string `json:"error,omitempty"`
	// Movies have a cold copy, and EvictedBytes of them are only there.
	Movies       int   `json:"movies"`
	EvictedBytes int64 `json:"evicted_bytes"`
	// Since the mount, StagedBytes of ReadBytes went to disk and DirectBytes were played from memory.
	ReadBytes    int64         `json:"read_bytes"`
	WrittenBytes int64         `json:"written_bytes"`
	StagedBytes  int64         `json:"staged_bytes"`
	DirectBytes  int64         `json:"direct_bytes"`
	Retired      int           `json:"retired_objects"`
	Reads        []FetchStatus `json:"reads"`
}

// FetchStatus describes a read of the cold store.
type FetchStatus struct {
	Path        string `json:"path"`
	Method      string `json:"method"`
	MemoryBytes int64  `json:"memory_bytes"`
}

func (v *Volume) coldStatus() *ColdStatus {
	t := &v.tier
	s := &ColdStatus{Error: t.failure, StagedBytes: t.staged, DirectBytes: t.direct, Retired: len(t.retired), Reads: []FetchStatus{}}
	for n := range v.upkeep.movies {
		if n.Object != 0 {
			s.Movies, s.EvictedBytes = s.Movies+1, s.EvictedBytes+n.Evicted
		}
	}
	if t.store == nil && s.Movies == 0 {
		return nil
	} else if t.store == nil {
		s.Error = errNoStore.Error()
		return s
	}
	h := t.store.Health()
	s.URL, s.RateMBs, s.ReadBytes, s.WrittenBytes = t.store.String(), float64(h.Drive.Rate)/1e6, h.BytesRead, h.BytesWritten
	if s.Error == "" && h.Err != nil {
		s.Error = h.Err.Error()
	}
	for _, n := range slices.SortedFunc(maps.Keys(v.loaded), byIno) {
		for _, f := range n.body.fetches {
			s.Reads = append(s.Reads, FetchStatus{n.path(), f.method, int64(len(f.blocks)) * v.block})
		}
	}
	return s
}
