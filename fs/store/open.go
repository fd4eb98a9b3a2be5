package store

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/sirupsen/logrus"

	"reelfs/meta"
)

// Options say where a volume's database is, and how to open it.
type Options struct {
	Path string
	// Named says that the user chose Path. Another volume's database there, or
	// any other file, is then a slip, and is refused rather than set aside.
	Named bool
	// Copies are all the disks that mirror the journal, if several do. A write
	// to any goes to all.
	Copies []Disk
	// ReadOnly leaves every file as it is.
	ReadOnly bool
	Log      logrus.FieldLogger
}

// unfit says why a database cannot serve this image.
type unfit string

func (u unfit) Error() string { return string(u) }

// Open brings the database into step with the image, restoring it from the
// journal if need be. It never writes to the image.
func Open(d Disk, sb Superblock, o Options) (*Store, error) {
	if sb.sequence == 0 {
		return nil, errors.New("the superblock did not come from ReadSuperblock")
	}
	if sb.roFeatures != 0 && !o.ReadOnly {
		return nil, fmt.Errorf("%w (read-only features %#x): upgrade reelfs, or mount with -o ro", ErrNewer, sb.roFeatures)
	}
	if o.Log == nil {
		silent := logrus.New()
		silent.SetOutput(io.Discard)
		o.Log = silent
	}
	// A process that was killed can leave writes that are readable but not yet
	// durable, and nothing may be built on those.
	if !o.ReadOnly {
		if err := d.Sync(); err != nil {
			return nil, fmt.Errorf("cannot sync the image: %w; check the disk, or mount with -o ro", err)
		}
	}
	s := &Store{disk: d, options: o, sb: sb, upkeep: make(chan struct{}, 1)}
	s.journal.sb = &s.sb
	err := s.openDB()
	var why unfit
	switch {
	case errors.Is(err, os.ErrNotExist) && s.db == nil:
		err = s.restore("the database is missing")
	case errors.As(err, &why), errors.Is(err, meta.ErrDamaged):
		err = s.restore(err.Error())
	case errors.Is(err, meta.ErrNotDatabase) && !o.Named && isRegular(o.Path):
		err = s.restore("the database is overwritten with something else")
	case err != nil:
		err = fmt.Errorf("%q: %w", o.Path, err)
	}
	if err != nil {
		if s.db != nil {
			_ = s.db.Close()
		}
		return nil, err
	}
	// After a crash the mirrors may end at different places, and none could be continued on all.
	s.broken = s.broken || len(o.Copies) > 0 && !sb.journal.Clean
	s.held.Store(s.journal.chain.size())
	return s, nil
}

// openDB adopts the database at the path, if it is fit.
func (s *Store) openDB() (err error) {
	if s.db, err = meta.Open(s.options.Path, s.options.ReadOnly); err != nil {
		return err
	}
	from, err := s.place(s.db.Mark())
	if err != nil {
		return err
	}
	// A database at the very start has no frame left in the journal to show.
	known := from.point == s.sb.journal.Before || newReader(s.disk, &s.sb, from).holdsLast()
	v := s.survey(from)
	if !v.reached || s.db.Suspect() {
		// The journal alone is preferred, unless it has less to offer.
		whole := s.survey(s.sb.origin())
		switch {
		case !v.reached && (whole.reached || !known && v.transactions() == 0):
			return unfit("the database has diverged from the image")
		case whole.reached && whole.end.Generation >= v.end.Generation:
			return unfit("the database was found damaged when it was last in use")
		}
	}
	if v.lost && v.unreadable != nil && !s.options.ReadOnly {
		return errUnreadable(v.unreadable)
	}
	if err := s.catchUp(v); err != nil {
		return err
	}
	s.journal.chain = v.end
	s.broken = v.lost || v.unreadable != nil || !known
	log := s.options.Log
	switch {
	case v.lost:
		s.warnLost(v)
	case s.db.Suspect():
		log.Warnf("%s and the image's copy of the map are both damaged: some files may be unreadable; copy the others elsewhere", s.options.Path)
	case s.broken:
		log.Warnf("the image's copy of the map is damaged at its end: keeping %s, from which a read-write mount rewrites it", s.options.Path)
	case v.transactions() > 0:
		log.Infof("%s was behind the image: replayed generations %d to %d", s.options.Path, from.Generation+1, v.end.Generation)
	}
	return nil
}

// place returns the chain that a database's mark stands for, unless the
// superblock alone shows that it is not of this image's history.
func (s *Store) place(m meta.Mark) (chain, error) {
	j, c := s.sb.journal, chainOf(m)
	switch {
	case m.Volume != s.sb.UUID && s.options.Named:
		return c, errors.New("the database belongs to another volume: give --meta this volume's own, or a new path to rebuild it there")
	case m.Volume != s.sb.UUID:
		return c, unfit("the database belongs to another volume")
	case c.point == j.Before:
		return s.sb.origin(), nil
	case c.Generation <= j.Before.Generation:
		return c, unfit("the database is older than the image's journal")
	case c.Generation > j.Reached.Generation && j.Clean:
		return c, unfit("the database is newer than the image")
	}
	// The blocks that a refresh released stay in the mark until the next commit.
	_, ok := c.trim(s.sb.blockOf(j.Start))
	if !ok || c.Generation == j.Reached.Generation && c.point != j.Reached ||
		c.Generation > j.Reached.Generation && m.Mount != j.Mount {
		return c, unfit("the database has diverged from the image")
	}
	return c, nil
}

// catchUp replays what the database lacks, into a copy if it must not change.
func (s *Store) catchUp(v survey) error {
	if v.transactions() == 0 {
		return nil
	}
	if s.options.ReadOnly {
		f, err := scratchFile()
		if err != nil {
			return err
		}
		clone, err := s.db.Clone(f)
		if err != nil {
			return err
		}
		_ = s.db.Close()
		s.db = clone
	}
	return s.replay(s.db, v)
}
