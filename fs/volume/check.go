package volume

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"

	"reelfs/fs/array"
	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/stripe"
	"reelfs/meta"
	"reelfs/scheduler"
)

// CheckOptions say what to check.
type CheckOptions struct {
	Options
	// Data also reads every block.
	Data bool
	// Repair fixes what can be fixed without losing anything. Without it
	// nothing is written.
	Repair   bool
	Progress func(Progress)
}

// Problem is something wrong with a volume.
type Problem struct {
	// Path is the file that it concerns, if any.
	Path string
	What string
	// Fixed says how it was repaired, or is empty.
	Fixed string
}

// Findings is the result of a check.
type Findings struct {
	Problems       []Problem
	Files, Folders int
	// Used is the space of the files.
	Used int64
}

// Check checks a volume that is not mounted.
func Check(ctx context.Context, o CheckOptions) (Findings, error) {
	o.ReadOnly = !o.Repair
	check := func() (Findings, error) {
		disks, err := openDisks(&o.Options)
		if err != nil {
			return Findings{}, err
		}
		return checkOn(ctx, disks, o)
	}
	f, err := check()
	// A damaged database marks itself, and is restored when it is next opened.
	if err == nil && o.Repair && len(f.Problems) > 0 && f.Problems[0].What == damagedDatabase {
		if f, err = check(); err == nil && (len(f.Problems) == 0 || f.Problems[0].What != damagedDatabase) {
			f.Problems = slices.Insert(f.Problems, 0, Problem{What: damagedDatabase, Fixed: "restored from the image"})
		}
	}
	return f, err
}

const damagedDatabase = "the database is damaged"

// checker holds what is found while a volume loads, and after.
type checker struct {
	Findings
	v *Volume
	o CheckOptions
	// badNames lead nowhere, or where they may not.
	badNames []badName
	// trespassers use space that is not theirs alone.
	trespassers map[*inode][]layout.Run
}

type badName struct {
	parent Ino
	name   string
}

// checkOn takes the disks over, and closes them.
func checkOn(ctx context.Context, disks []array.Candidate, o CheckOptions) (_ Findings, err error) {
	o.ReadOnly = !o.Repair
	c := &checker{o: o, trespassers: map[*inode][]layout.Run{}}
	v, err := load(disks, o.Options, c)
	if err != nil {
		return Findings{}, err
	}
	c.v = v
	defer func() {
		if closing := v.Close(); len(c.Problems) == 0 || c.Problems[0].What != damagedDatabase {
			err = errors.Join(err, closing)
		}
	}()
	if ok, err := c.checkCopies(ctx); !ok {
		return c.Findings, err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, step := range []func(context.Context) error{c.checkNames, c.checkMaps, c.checkSharing, c.checkData} {
		if err := step(ctx); err != nil {
			return c.Findings, err
		}
	}
	return c.Findings, nil
}

// found records a problem, and in a repair fixes it.
func (c *checker) found(p Problem, fixed string, fix func() error) error {
	var err error
	if c.o.Repair && fix != nil {
		if err = fix(); err == nil {
			p.Fixed = fixed
		}
	}
	c.Problems = append(c.Problems, p)
	return err
}

// checkCopies checks the database and the image's copy of it, and reports
// whether the database can be relied on.
func (c *checker) checkCopies(ctx context.Context) (bool, error) {
	err := c.v.store.Verify(ctx, c.v.journal(scheduler.Bulk, nil)...)
	switch {
	case errors.Is(err, meta.ErrDamaged):
		return false, c.found(Problem{What: damagedDatabase}, "", nil)
	case errors.Is(err, store.ErrCopyDamaged):
		err = c.found(Problem{What: store.ErrCopyDamaged.Error()}, "rewritten from the database", func() error {
			return c.v.refreshJournal(ctx, scheduler.Bulk)
		})
	}
	return err == nil, err
}

func (c *checker) checkNames(context.Context) error {
	v := c.v
	for _, bad := range c.badNames {
		what := fmt.Sprintf("the name %q in folder %d leads to no file that it could name", bad.name, bad.parent)
		if err := c.found(Problem{What: what}, "removed", func() error {
			v.changes.name(&inode{ino: bad.parent}, bad.name)
			return nil
		}); err != nil {
			return err
		}
	}
	reached := map[*inode]bool{}
	reach := func(top *inode) { top.walk(func(n *inode) { reached[n] = true }) }
	reach(v.nodes[Root])
	// Those without any name first, so that a lost folder keeps its contents.
	nodes := slices.SortedFunc(maps.Values(v.nodes), byIno)
	slices.SortStableFunc(nodes, func(a, b *inode) int { return min(len(a.links), 1) - min(len(b.links), 1) })
	for _, n := range nodes {
		if n.isDir() {
			c.Folders++
		} else {
			c.Files++
		}
		if reached[n] {
			continue
		}
		// Folders that contain one another have names, but no path.
		for _, l := range slices.Clone(n.links) {
			if v.removeName(l.dir, l.name); !c.o.Repair {
				v.changes = changes{}
			}
		}
		reach(n)
		name := fmt.Sprintf("#%d", n.ino)
		if err := c.found(Problem{What: fmt.Sprintf("inode %d is in no folder", n.ino)}, "it is now /lost+found/"+name, func() error {
			v.addName(v.lostAndFound(), name, n)
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

func (v *Volume) lostAndFound() *inode {
	root, name := v.nodes[Root], "lost+found"
	for root.children[name] != nil && !root.children[name].isDir() {
		name += "+"
	}
	if root.children[name] == nil {
		v.addName(root, name, v.newInode(root, NewNode{Mode: syscall.S_IFDIR | 0o700, UID: root.UID, GID: root.GID}))
	}
	return root.children[name]
}

// checkMaps reads every file's extents, which a mount does only when the file is opened.
func (c *checker) checkMaps(ctx context.Context) error {
	v := c.v
	j := v.startJob("check", int64(len(v.nodes)), c.o.Progress)
	defer j.end()
	for _, n := range slices.SortedFunc(maps.Values(v.nodes), byIno) {
		if j.advance(1); ctx.Err() != nil {
			return ctx.Err()
		}
		c.Used += totalLength(n.Footprint)
		extents, err := v.store.DB().Extents(n.ino)
		if err == nil && n.Indexed {
			_, err = v.store.DB().Timeline(n.ino)
		}
		if err == nil && n.Object != 0 {
			_, err = v.store.DB().Cold(n.ino)
		}
		if err == nil && (evicted(extents) != n.Evicted || n.Evicted > 0 && n.Object == 0) {
			err = errors.New("its evicted parts do not match its inode")
		}
		if err == nil {
			err = v.wellFormed(extents)
		}
		if err != nil && n.stored {
			c.Problems = append(c.Problems, Problem{Path: n.path(), What: "its map is unusable: " + err.Error()})
			c.o.Data = false
		}
	}
	return nil
}

func (v *Volume) wellFormed(m layout.Extents) error {
	var end int64
	for _, e := range m {
		if e.Offset < end || e.Offset%v.block != 0 || int64(len(e.Sums)) != layout.Blocks(e.Length, v.block) ||
			e.Disk != layout.NoDisk && int64(e.Physical)%(v.array.Width()*layout.Sector) != 0 {
			return fmt.Errorf("the extent at byte %d is malformed", e.Offset)
		}
		end = e.Limit()
	}
	return nil
}

// trespass claims what it can of a run that is not wholly free, and notes the rest.
func (c *checker) trespass(space *stripe.Array, n *inode, r layout.Run) {
	if space.Claim(r) == nil {
		return
	}
	unit := space.Spaces[0].Width * layout.Sector
	half := r.Length / 2 / unit * unit
	if half == 0 || r.Disk < 0 || int(r.Disk) >= len(space.Spaces) || r.Length > 1<<30 && !space.Spaces[r.Disk].AnyFree(r) {
		c.trespassers[n] = append(c.trespassers[n], r)
		return
	}
	c.trespass(space, n, layout.Run{Disk: r.Disk, Physical: r.Physical, Length: half})
	c.trespass(space, n, layout.Run{Disk: r.Disk, Physical: r.Physical.Add(half), Length: r.Length - half})
}

// checkSharing gives a file that shares space a copy of its own. The bytes are
// copied as they are, so the checksums still tell whose they were.
func (c *checker) checkSharing(ctx context.Context) error {
	v := c.v
	for _, n := range slices.SortedFunc(maps.Keys(c.trespassers), byIno) {
		what := fmt.Sprintf("%d bytes of it lie in space that is not its own", totalLength(c.trespassers[n]))
		if err := c.found(Problem{Path: n.path(), What: what}, "moved to free space", func() error {
			if _, err := v.pin(n.ino); err != nil {
				return err
			}
			defer v.unpin(n)
			// Nothing of the old place is freed: the next mount finds out what is.
			v.keepFreed = true
			m := &mover{v: v, ctx: ctx, n: n, edits: n.body.edits, class: scheduler.Bulk, job: &job{v: v}, verbatim: true}
			parts := slices.DeleteFunc(slices.Clone(n.body.extents), func(e layout.Extent) bool {
				return !slices.ContainsFunc(c.trespassers[n], func(r layout.Run) bool {
					return r.Disk == e.Disk && r.Physical < e.Space().End() && e.Physical < r.End()
				})
			})
			n.Placed = 0
			return m.move(parts, func(offset, length, rest int64) (layout.Extents, error) {
				return v.space.Scatter(offset, length)
			})
		}); err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) checkData(ctx context.Context) error {
	if !c.o.Data {
		return nil
	}
	j := c.v.startJob("read", 0, c.o.Progress)
	defer j.end()
	p := &pass{class: scheduler.Bulk, job: j}
	err := c.v.scrubFiles(ctx, p)
	if n := c.v.healed(); n > 0 {
		_ = c.found(Problem{What: fmt.Sprintf("%d chunks are damaged, which parity covers", n)}, "healed", func() error { return nil })
	}
	for _, o := range c.v.describeDamage(p.Found) {
		c.Problems = append(c.Problems, Problem{Path: o.Path, What: o.Error})
	}
	return err
}
