package store

import (
	"fmt"
	"os"

	"reelfs/meta"
)

// restore builds a new database from the journal. The old one is not touched
// until that has succeeded, and is never deleted.
func (s *Store) restore(why string) error {
	path := s.options.Path
	if s.db != nil {
		defer s.db.Close()
		s.db = nil
	}
	v := s.survey(s.sb.origin())
	if v.end.Generation < s.sb.journal.Whole {
		if v.unreadable != nil {
			why += ": " + v.unreadable.Error()
		}
		return fmt.Errorf("%w: its copy of the map is incomplete and %s cannot be used (%s); name its database with --meta, or restore a backup", ErrDamaged, path, why)
	}
	if v.unreadable != nil && !s.options.ReadOnly {
		return errUnreadable(v.unreadable)
	}
	outcome, err := s.rebuild(v)
	if err != nil {
		return fmt.Errorf("%s: %s, and restoring it failed: %w", path, why, err)
	}
	s.options.Log.Warnf("%s: %s; restored it from the image%s", path, why, outcome)
	s.journal.chain, s.broken = v.end, v.lost || v.unreadable != nil
	if s.broken {
		s.warnLost(v)
	}
	return nil
}

// rebuild sets s.db, and says what became of the files.
func (s *Store) rebuild(v survey) (outcome string, err error) {
	path := s.options.Path
	var f *os.File
	if s.options.ReadOnly {
		f, err = scratchFile()
	} else {
		f, err = draftFile(path)
		defer os.Remove(draftPath(path))
	}
	if err != nil {
		return "", err
	}
	if s.db, err = meta.Create(f); err != nil {
		return "", err
	}
	if err := s.replay(s.db, v); err != nil || s.options.ReadOnly {
		return " into a temporary file", err
	}
	old, err := setAside(path)
	if err != nil {
		return "", err
	}
	if old != "" {
		outcome = ", and kept the old file as " + old
	}
	return outcome, s.db.Install(path)
}

func (s *Store) warnLost(v survey) {
	s.options.Log.Errorf("the image's journal is damaged and no database covers the gap: changes after generation %d are LOST; check the files with reelfs fsck --data", v.end.Generation)
}

// errUnreadable refuses to give up changes for good over an error that may pass.
func errUnreadable(err error) error {
	return fmt.Errorf("%w: %w; mount with -o ro to see an earlier state, or copy the image with ddrescue and mount the copy", ErrDamaged, err)
}
