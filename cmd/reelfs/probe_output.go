package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// checkProfilePath comes before the probe, so that a slip costs neither its
// minutes nor a file. It lets only an earlier profile be replaced.
func checkProfilePath(path string) error { return checkOutput(path, "profile", holdsProfile) }

// checkOutput lets -o replace only an empty file, or one of the same kind.
func checkOutput(path, kind string, holds func(path string) bool) error {
	if path == "-" {
		return nil
	}
	if path == "" {
		return usageError{errors.New("-o is empty: name a file, or - for standard output")}
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		err = unix.Access(filepath.Dir(path), unix.W_OK|unix.X_OK)
	case err != nil:
		err = errors.Unwrap(err)
	case !info.Mode().IsRegular() || info.Size() > 0 && !holds(path):
		return fmt.Errorf("%q exists and is not a %s: give -o another name", path, kind)
	default:
		err = unix.Access(path, unix.W_OK)
	}
	if err != nil {
		return fmt.Errorf("cannot write %q: %w: give -o another place", path, err)
	}
	return nil
}

func holdsProfile(path string) bool {
	// A bare name could be taken for a built-in profile's.
	if !filepath.IsAbs(path) {
		path = "./" + path
	}
	_, err := geometry.LoadProfile(path)
	return err == nil
}

// writeProfile puts each zone on a line, for a person to read and edit.
func writeProfile(p geometry.Profile, path string, stdout io.Writer) error {
	text, err := json.Marshal(p)
	if err != nil {
		return err
	}
	text = append(bytes.ReplaceAll(text, []byte(`{"size_mb"`), []byte("\n  {\"size_mb\"")), '\n')
	if path == "-" {
		_, err = stdout.Write(text)
		return err
	}
	// Something else may have taken the name during the probe.
	if err := checkProfilePath(path); err != nil {
		return err
	}
	if err := os.WriteFile(path, text, 0o666); err != nil {
		return fmt.Errorf("cannot write %q: %w: give -o another place", path, errors.Unwrap(err))
	}
	return nil
}
