package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"reelfs/fs/cold"
)

func unpackCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "unpack OBJECT FILE",
		Short: "Turn a cold object back into its movie, without the volume",
		Long: `Turn a cold object back into its movie, checking every block. OBJECT is a file,
- for standard input, or an s3:// URL. FILE must not exist, and appears only
once it is whole.`,
		Example: `  reelfs unpack /mnt/tape/VOLUME/12-3fa9c1.reel film.mkv
  reelfs unpack 's3://bucket/VOLUME/12-3fa9c1.reel?endpoint=https://nas:9000' film.mkv`,
		Args: operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := os.Lstat(args[1]); err == nil {
				return errTaken(args[1])
			}
			object, err := openObject(cmd, args[0])
			if err != nil {
				return err
			}
			defer object.Close()
			m, err := unpackTo(cmd.Context(), object, args[1])
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Unpacked %q (%s) to %q\n", m.Path, size(m.Size), args[1])
			return nil
		},
	}
}

func errTaken(path string) error {
	return fmt.Errorf("%q exists: remove it, or name another file", path)
}

func openObject(cmd *cobra.Command, name string) (io.ReadCloser, error) {
	switch {
	case name == "-":
		return io.NopCloser(cmd.InOrStdin()), nil
	case strings.Contains(name, "://"):
		return cold.Fetch(cmd.Context(), name)
	default:
		return os.Open(name)
	}
}

func unpackTo(ctx context.Context, object io.Reader, path string) (cold.Manifest, error) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, unix.SIGTERM)
	defer stop()
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return cold.Manifest{}, err
	}
	defer dir.Close()
	draft, err := os.CreateTemp(dir.Name(), ".reelfs-unpack-")
	if err != nil {
		return cold.Manifest{}, err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()

	// Apart, because a signal does not end a read of standard input.
	var m cold.Manifest
	done := make(chan error, 1)
	go func() {
		var err error
		m, err = cold.Unpack(object, draft)
		done <- err
	}()
	select {
	case <-ctx.Done():
		return cold.Manifest{}, fmt.Errorf("interrupted: %q was not made", path)
	case err := <-done:
		if err != nil {
			return m, fmt.Errorf("cannot unpack to %q: %w", path, err)
		}
	}
	if err := os.Chtimes(draft.Name(), time.Time{}, m.Mtime); err != nil {
		return m, err
	}
	if err := draft.Sync(); err != nil {
		return m, err
	}
	err = unix.Renameat2(unix.AT_FDCWD, draft.Name(), unix.AT_FDCWD, path, unix.RENAME_NOREPLACE)
	if errors.Is(err, unix.EINVAL) {
		// NFS lacks the flag, but a link does not replace either.
		err = unix.Link(draft.Name(), path)
	}
	if errors.Is(err, fs.ErrExist) {
		return m, errTaken(path)
	}
	if err != nil {
		return m, fmt.Errorf("cannot create %q: %w", path, err)
	}
	return m, dir.Sync()
}
