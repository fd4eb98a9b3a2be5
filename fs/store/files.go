package store

import (
	"errors"
	"fmt"
	"os"
	"time"
)

// draftPath is fixed, so that crashes leave no more than one draft behind.
func draftPath(path string) string { return path + ".reelfs-draft" }

// draftFile returns an empty file that can be renamed to path.
func draftFile(path string) (*os.File, error) {
	_ = os.Remove(draftPath(path))
	return os.OpenFile(draftPath(path), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
}

// scratchFile returns an empty file that is gone once it is closed.
func scratchFile() (*os.File, error) {
	f, err := os.CreateTemp("", "reelfs-*.meta")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder with room for the database", err)
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// setAside renames path to a name that is not taken, and returns that name.
// It returns none if there is nothing at path.
func setAside(path string) (string, error) {
	base := path + ".old-" + time.Now().UTC().Format("20060102-150405")
	name := base
	for n := 2; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			break
		}
		name = fmt.Sprintf("%s-%d", base, n)
	}
	err := os.Rename(path, name)
	if errors.Is(err, os.ErrNotExist) {
		return "", nil
	}
	return name, err
}
