package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"reelfs/fs/monitor"
)

// umountHelper is the name under which umount(8) looks for this program.
const umountHelper = "umount.fuse.reelfs"

// runUmountHelper makes umount return only when the disk may be unplugged. The
// kernel does not wait for the daemon, which still has its buffer to write.
func runUmountHelper(args []string, stdout, stderr io.Writer) int {
	return helperStatus(umountAndWait(args, stdout, stderr), umountHelper+" DIR [-nlfvr]", stdout, newLogger(stderr))
}

func umountAndWait(args []string, stdout, stderr io.Writer) error {
	flags := helperFlags()
	for short, name := range map[string]string{"l": "lazy", "f": "force", "v": "verbose", "r": "read-only"} {
		flags.BoolP(name, short, false, "")
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, pflag.ErrHelp):
		return err
	case err != nil:
		return usageError{err}
	case flags.NArg() != 1:
		return usageError{fmt.Errorf("%s takes DIR", umountHelper)}
	}
	dir := flags.Arg(0)

	// umount itself does the work, so that its rules and its flags stay as they are.
	umount := exec.Command(systemProgram("umount"), "--internal-only")
	flags.Visit(func(f *pflag.Flag) {
		if f.Name == "namespace" {
			umount.Args = append(umount.Args, "--namespace", f.Value.String())
		} else if f.Name != "types" {
			umount.Args = append(umount.Args, "--"+f.Name)
		}
	})
	umount.Args = append(umount.Args, "--", dir)
	umount.Stdout, umount.Stderr = stdout, stderr

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	wait := watchDaemon(ctx, dir)
	if err := umount.Run(); err != nil {
		if _, said := errors.AsType[*exec.ExitError](err); said {
			return exitStatus(helperFailure)
		}
		return err
	}
	if err := wait(); err != nil {
		return fmt.Errorf("unmounted %q, but the latest changes may be lost: %w", dir, err)
	}
	return nil
}

// watchDaemon returns a function to call after the unmount, which waits for the
// daemon if that is ending. One that is dead, hangs or is another user's is not
// waited for.
func watchDaemon(ctx context.Context, dir string) func() error {
	nothing := func() error { return nil }
	mounts, _ := monitor.Mounts()
	slices.Reverse(mounts) // the last one on a folder covers the others
	i := slices.IndexFunc(mounts, func(m monitor.Mount) bool { return m.Dir == dir })
	if i < 0 || !kernelHolds(mounts[i]) {
		return nothing
	}
	watching := make(chan func() error, 1)
	go func() {
		wait, err := monitor.NewClient(mounts[i]).Watch(ctx)
		if err != nil {
			wait = nothing
		}
		watching <- wait
	}()
	select {
	case <-time.After(answerWait):
		return nothing
	case wait := <-watching:
		return func() error {
			if kernelHolds(mounts[i]) {
				return nil
			}
			return wait()
		}
	}
}

// kernelHolds reports whether the filesystem lives on: in a bind mount, in
// another namespace, or for the files that a lazy unmount has left open.
func kernelHolds(mount monitor.Mount) bool {
	_, err := os.Stat("/sys/class/bdi/" + mount.Device)
	return err == nil
}
