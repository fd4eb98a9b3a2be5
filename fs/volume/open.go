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

	"reelfs/fs/store"
	"reelfs/layout"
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
	img, err := openDisks(&o)
	if err != nil {
		return nil, err
	}
	return openImage(img, o)
}

// openDisks checks and completes the options, and opens the image.
func openDisks(o *Options) (image, error) {
	path, err := onlyImage(o.Images)
	if err != nil {
		return nil, err
	}
	if o.Buffer, err = ChooseBuffer(o.Buffer); err != nil {
		return nil, err
	}
	return device.Open(path, o.ReadOnly)
}

// openImage takes img over, and closes it if it fails.
func openImage(img image, o Options) (*Volume, error) {
	v, err := load(img, o, nil)
	if err != nil {
		return nil, err
	}
	for _, warning := range img.Warnings() {
		v.log.Warn(warning)
	}
	v.background.Go(func() { v.report(v.life) })
	v.background.Go(func() { v.keepHouse(v.life) })
	v.background.Go(func() { v.keepCommitting(v.life) })
	if !o.ReadOnly {
		v.background.Go(func() { v.keepJournalShort(v.life) })
		v.background.Go(func() { v.keepTidy(v.life) })
	}
	return v, nil
}

// load returns a volume that does nothing by itself. With a checker, faults in
// the tree go to that and are not errors.
func load(img image, o Options, c *checker) (*Volume, error) {
	v := &Volume{
		opts: o, log: orDiscard(o.Log), image: img,
		nodes: map[Ino]*inode{}, loaded: map[*inode]struct{}{},
		events: make(chan scheduler.Event, 256),
	}
	v.flushed.L = &v.mu
	v.upkeep.init()
	v.guard = device.NewGuard(img, cmp.Or(o.patience, device.Patience), func(err error) {
		v.mu.Lock()
		defer v.mu.Unlock()
		_ = v.fail(fmt.Errorf("the disk %q has failed: %w", o.Images[0], err)) // logged, and kept for status
	})
	if err := v.start(c); err != nil {
		_ = v.release() // the first error is the one to report
		return nil, fmt.Errorf("%q: %w", o.Images[0], err)
	}
	v.life, v.stop = context.WithCancel(context.Background())
	return v, nil
}

func (v *Volume) start(c *checker) (err error) {
	if v.sb, err = store.ReadSuperblock(bareDisk(v.guard), v.image.Size()); err != nil {
		return err
	}
	v.block, v.space = v.sb.Block, newSpace(v.sb)
	disk := v.sb.Profile.Scale(v.sb.Size)
	_, visit := v.sb.Zoning.BlockTimes(disk)
	v.sched, err = scheduler.New(scheduler.Config{
		Visit: visit, Patience: v.sb.Patience,
		Clock: device.WallClock(), Block: v.block, Buffer: v.opts.Buffer, Strict: v.opts.Strict, Notify: v.notify,
		Disks: []scheduler.Disk{{Device: v.guard, Geometry: disk, Assumed: v.sb.Assumed}},
	})
	if err != nil {
		return err
	}
	db, err := metaPath(v.opts.Meta, v.opts.Images[0], v.image.IsBlock(), v.sb.UUID)
	if err != nil {
		return err
	}
	v.store, err = store.Open(v.scheduledDisk(scheduler.Prompt), v.sb, store.Options{
		Path: db, Named: v.opts.Meta != "", ReadOnly: v.opts.ReadOnly, Log: v.log,
	})
	if err != nil {
		return err
	}
	if err := v.loadTree(c); err != nil {
		return fmt.Errorf("the map is inconsistent: %w; run reelfs fsck --repair", err)
	}
	if v.opts.ReadOnly {
		return nil
	}
	return v.store.Start(journalSpace{&v.mu, v.space})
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
	if err := claim(nil, v.store.Held()); err != nil {
		return fmt.Errorf("the journal: %w", err)
	}
	v.nextIno, err = v.store.DB().Load(func(ino Ino, record *meta.Inode) error {
		v.nodes[ino] = &inode{ino: ino, Inode: *record, stored: true}
		if record.Size >= layout.SmallFile {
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
