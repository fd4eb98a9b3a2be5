package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"reelfs/fs/array"
	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/meta"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// MinBuffer is the least memory that a mount works with.
const MinBuffer = 16 << 20

// Options say how to open a volume.
type Options struct {
	Images []string
	// Meta is the database's path, if not the usual one.
	Meta string
	// Layout, if set, replaces the volume's own for files written now.
	Layout layout.Policy
	// Buffer is the memory for read-ahead and for writes. Zero is 1 GiB, or a
	// quarter of the machine's memory if that is less.
	Buffer int64
	// Strict refuses viewers who cannot be guaranteed.
	Strict   bool
	ReadOnly bool
	// Cold is the cold store's URL, if there is one. Past the share ColdFill of
	// the volume, if that is set, the least popular movies are evicted to it.
	Cold     string
	ColdFill float64
	Log      logrus.FieldLogger

	// patience, if set, replaces device.Patience.
	patience time.Duration
}

func orDiscard(log logrus.FieldLogger) logrus.FieldLogger {
	if log != nil {
		return log
	}
	quiet := logrus.New()
	quiet.SetOutput(io.Discard)
	return quiet
}

// ChooseBuffer checks Options.Buffer, and returns the default for zero.
func ChooseBuffer(asked int64) (int64, error) {
	var info unix.Sysinfo_t
	if err := unix.Sysinfo(&info); err != nil {
		return 0, err
	}
	memory := int64(info.Totalram) * int64(info.Unit)
	switch {
	case asked == 0:
		return max(min(1<<30, memory/4), MinBuffer), nil
	case asked < MinBuffer:
		return 0, fmt.Errorf("a buffer of %s is too small: give at least %s", humanBytes(asked), humanBytes(MinBuffer))
	case asked > memory:
		return 0, fmt.Errorf("a buffer of %s is more than this machine's %s: choose a smaller one", humanBytes(asked), humanBytes(memory))
	}
	return asked, nil
}

// Open opens a volume, recovering it if it was not closed.
func Open(o Options) (*Volume, error) {
	disks, err := openDisks(&o)
	if err != nil {
		return nil, err
	}
	return openOn(disks, o)
}

// openOn takes the disks over, and closes them if it fails.
func openOn(disks []array.Candidate, o Options) (*Volume, error) {
	v, err := load(disks, o, nil)
	if err != nil {
		return nil, err
	}
	warn(v.log, disks)
	v.background.Go(func() { v.report(v.life) })
	v.background.Go(func() { v.keepHouse(v.life) })
	v.background.Go(func() { v.keepCommitting(v.life) })
	if !o.ReadOnly {
		v.background.Go(func() { v.keepJournalShort(v.life) })
		v.background.Go(func() { v.keepTidy(v.life) })
		if v.tier.store != nil {
			v.background.Go(func() { v.keepCold(v.life) })
		}
		v.background.Go(func() { v.keepRebuilding(v.life) })
	}
	return v, nil
}

func warn(log logrus.FieldLogger, disks []array.Candidate) {
	for _, d := range disks {
		if d.Disk == nil {
			continue
		}
		for _, warning := range d.Disk.Warnings() {
			log.Warn(warning)
		}
	}
}

// load returns a volume that does nothing by itself. With a checker, faults in
// the tree go to that and are not errors.
func load(disks []array.Candidate, o Options, c *checker) (*Volume, error) {
	v := &Volume{
		opts: o, log: orDiscard(o.Log),
		nodes: map[Ino]*inode{}, loaded: map[*inode]struct{}{},
		events: make(chan scheduler.Event, 256), hurry: make(chan struct{}, 1),
	}
	v.flushed.L = &v.mu
	v.upkeep.init()
	err := v.tier.init(o.Cold)
	if err != nil {
		closeDisks(disks)
		return nil, err
	}
	v.array, err = array.Assemble(disks, array.Options{Log: v.log, Patience: cmp.Or(o.patience, device.Patience), OnFailure: func(err error) {
		v.mu.Lock()
		defer v.mu.Unlock()
		_ = v.fail(err) // logged, and kept for status
	}})
	if err != nil {
		return nil, err
	}
	if err := v.start(c); err != nil {
		_ = v.release(false) // the first error is the one to report
		return nil, fmt.Errorf("%q: %w", o.Images[0], err)
	}
	v.life, v.stop = context.WithCancel(context.Background())
	return v, nil
}

func (v *Volume) start(c *checker) (err error) {
	a := v.array
	if v.sb, err = store.ReadSuperblocks(a.Journal(a.Groups[0]), a.Groups[0].Size); err != nil {
		return err
	}
	if v.sb.UUID != a.Volume() {
		return errors.New("its label and its superblock are of different volumes: restore the disks from a backup")
	}
	v.sb.Array = len(a.Members()) > 1
	v.block, v.space = v.sb.Block*a.Width(), newSpace(v.sb, a)
	v.space.Keep = v.journalDebt
	cfg := scheduler.Config{
		Clock: device.WallClock(), Block: v.block, Width: a.Width(), Buffer: v.opts.Buffer,
		Strict: v.opts.Strict, ReadOnly: v.opts.ReadOnly, Notify: v.notify,
	}
	// A plan is for one disk, and the scheduler sees a whole group.
	cfg.Patience, cfg.Zoning = v.sb.Patience, layout.Params{Zoning: v.sb.Zoning}.Widen(a.Width(), v.sb.Size, v.sb.Size).Zoning
	for i, g := range a.Groups {
		cfg.Disks = append(cfg.Disks, scheduler.Disk{Device: g, Geometry: a.Geometry(i), Assumed: g.Assumed})
	}
	if v.sched, err = scheduler.New(cfg); err != nil {
		return err
	}
	db, err := metaPath(v.opts.Meta, a.Members(), v.sb.UUID)
	if err != nil {
		return err
	}
	options := store.Options{Path: db, Named: v.opts.Meta != "", ReadOnly: v.opts.ReadOnly, Log: v.log}
	copies := v.journal(scheduler.Prompt, nil)
	if a.PerGroup() > 1 {
		options.Copies = copies
	}
	if v.store, err = store.Open(copies[0], v.sb, options); err != nil {
		return err
	}
	if err := v.loadTree(c); err != nil {
		return fmt.Errorf("the map is inconsistent: %w; run reelfs fsck --repair", err)
	}
	if v.opts.ReadOnly {
		return nil
	}
	if err := a.Renew(); err != nil {
		return err
	}
	return v.store.Start(journalSpace{&v.mu, v.space, a.Width()})
}

// loadTree reads all names and attributes. Free space is not stored: it is
// whatever no file and no journal block occupies, so a crash cannot leak any.
func (v *Volume) loadTree(c *checker) (err error) {
	claim := func(n *inode, runs []layout.Run) error {
		for _, r := range runs {
			if c != nil && n != nil {
				c.trespass(v.space, n, r)
			} else if err := v.space.Claim(r); err != nil {
				return err
			}
		}
		return nil
	}
	journal := v.store.Held()
	for i, r := range journal {
		journal[i].Physical, journal[i].Length = r.Physical*geometry.Offset(v.array.Width()), r.Length*v.array.Width()
	}
	if err := claim(nil, journal); err != nil {
		return fmt.Errorf("the journal: %w", err)
	}
	retired, err := v.store.DB().Retired()
	if err != nil {
		return err
	}
	for _, o := range retired {
		v.tier.retired[o] = struct{}{}
	}
	v.nextIno, err = v.store.DB().Load(func(ino Ino, record *meta.Inode) error {
		v.nodes[ino] = &inode{ino: ino, Inode: *record, stored: true}
		if record.Size >= layout.SmallFile || record.Object != 0 {
			v.upkeep.movies[v.nodes[ino]] = struct{}{}
		}
		v.ledger.preallocated += record.Reserved
		if err := claim(v.nodes[ino], record.Footprint); err != nil {
			return fmt.Errorf("inode %d: %w", ino, err)
		}
		return nil
	}, func(parent Ino, name string, child Ino) error {
		dir, n := v.nodes[parent], v.nodes[child]
		if dir == nil || n == nil || !dir.isDir() || child == Root || n.isDir() && len(n.links) > 0 {
			if c != nil {
				c.badNames = append(c.badNames, badName{parent, name})
				return nil
			}
			return fmt.Errorf("the name %q in folder %d cannot lead to inode %d", name, parent, child)
		}
		dir.attach(name, n)
		return nil
	})
	if root := v.nodes[Root]; err == nil && (root == nil || !root.isDir()) {
		return errors.New("there is no top folder")
	}
	return err
}
