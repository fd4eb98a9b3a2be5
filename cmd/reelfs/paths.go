package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// maxLinks is how many symbolic links Linux follows in one path.
const maxLinks = 40

// absolute returns a path that still leads to the same place from another
// working directory. A symbolic link at its end is kept: /dev/disk/by-id names
// a disk better than what it points to.
func absolute(path string) (string, error) {
	if !filepath.IsAbs(path) {
		cwd, err := os.Getwd()
		if err != nil {
			return "", fmt.Errorf("cannot find %q: %w", path, err)
		}
		// Not filepath.Join, which gets ".." wrong after a symbolic link.
		path = cwd + "/" + path
	}
	dir, name := filepath.Split(strings.TrimRight(path, "/"))
	return filepath.Join(resolve(dir), name), nil
}

// resolve follows the symbolic links in an absolute path. Unlike
// filepath.EvalSymlinks, it accepts a missing file and a dead mount.
func resolve(path string) string {
	done, rest := "/", strings.Split(path, "/")
	for links := 0; len(rest) > 0; {
		next := filepath.Join(done, rest[0])
		rest = rest[1:]
		target, err := os.Readlink(next)
		if err != nil || links == maxLinks {
			done = next
			continue
		}
		links++
		if filepath.IsAbs(target) {
			done = "/"
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return done
}

// hides reports whether a mount on dir would cover path, a folder on the way to
// it, or what it links to.
func hides(dir, path string) bool {
	for ; ; path = filepath.Dir(path) {
		if within(dir, resolve(path)) {
			return true
		}
		if path == filepath.Dir(path) {
			return false
		}
	}
}

func within(dir, path string) bool {
	return strings.HasPrefix(path+"/", strings.TrimSuffix(dir, "/")+"/")
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
