package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/emudisk"
)

// library is a folder of patterned movies, numbered in the order they came in.
type library struct {
	dir       string
	movies    int
	movieSize int64
}

func movieName(movie int) string { return fmt.Sprintf("movie-%04d.bin", movie) }

func (l library) path(movie int) string { return filepath.Join(l.dir, movieName(movie)) }

func (l library) fill(ctx context.Context) error {
	for movie := range l.movies {
		if err := l.write(ctx, l.path(movie), movie); err != nil {
			return err
		}
	}
	return nil
}

// write makes a movie as cp would: in order, and without announcing its size.
func (l library) write(ctx context.Context, path string, movie int) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	defer f.Close()
	p := make([]byte, mib)
	for at := int64(0); at < l.movieSize; at += mib {
		emudisk.Pattern(p, movie, at)
		if _, err := f.Write(p); err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	return errors.Join(f.Sync(), uncache(f))
}

func uncache(f *os.File) error { return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED) }
