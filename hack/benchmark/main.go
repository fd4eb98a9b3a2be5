// Benchmark plays the same paced viewers from reelfs, ext4 and XFS through real
// mounts, on an emulated disk or a real one. hack/bench builds and runs it.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// bench is a run: its settings, and the filesystem that is being measured.
type bench struct {
	settings
	// dir holds the mount point and scratch files.
	dir    string
	rig    *rig
	fs     filesystem
	lib    library
	report report
	// found holds the peers' latest results, from which the next search begins.
	found map[guessKey]guess
}

func main() {
	log.SetFlags(log.Ltime)
	s, err := parseFlags(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	// A viewer that waits in a read holds its slot for a while, which would delay the others.
	runtime.GOMAXPROCS(max(runtime.NumCPU(), 16))
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	b := bench{settings: s, found: map[guessKey]guess{}}
	err = b.run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context) (err error) {
	if b.redraw != "" {
		if err := b.report.load(b.redraw); err != nil {
			return err
		}
		return b.publish()
	}
	// Not /tmp, which is often held in RAM.
	if b.dir, err = os.MkdirTemp("/var/tmp", "reelfs-bench-"); err != nil {
		return err
	}
	b.lib = library{dir: b.path("mount"), movieSize: int64(b.movieSize)}
	defer func() {
		if !isMountPoint(b.lib.dir) {
			err = errors.Join(err, os.RemoveAll(b.dir))
		}
	}()
	if err := os.Mkdir(b.lib.dir, 0o755); err != nil {
		return err
	}
	for _, name := range b.filesystems {
		if err = b.measure(ctx, name); err != nil {
			err = fmt.Errorf("%s: %w", name, err)
			break
		}
	}
	// What was measured before a failure or a Ctrl-C is still worth having.
	if len(b.report.Trials)+len(b.report.Idle) > 0 {
		err = errors.Join(err, b.publish())
	}
	return err
}

// measure makes and fills one filesystem, and runs the scenarios on it.
func (b *bench) measure(ctx context.Context, name string) (err error) {
	if b.rig, err = newRig(&b.settings); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.rig.close()) }()
	if b.lib.movies = b.movies; b.movies == 0 {
		b.lib.movies = int(b.rig.size * int64(b.dataDisks()) / 16 * 15 / b.lib.movieSize)
	}
	b.report.Setting = b.describe()
	b.report.Emulated = b.rig.emulated()
	b.fs = b.newFilesystem(name)
	if err := b.fs.create(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.fs.unmount()) }()
	began := time.Now()
	log.Printf("%s: copying in %d movies", name, b.lib.movies)
	if err := b.lib.fill(ctx); err != nil {
		return err
	}
	log.Printf("%s: filled in %.0f s", name, time.Since(began).Seconds())
	for _, s := range b.scenarios {
		if err := scenarios[s](b, ctx); err != nil {
			return fmt.Errorf("%s: %w", s, err)
		}
	}
	return nil
}

func (b *bench) describe() string {
	text := fmt.Sprintf("%s, %d movies of %s; viewers arrive over %v and play %v more; reelfs has a buffer of %s",
		b.rig.description, b.lib.movies, &b.movieSize, b.arrival, b.play, &b.buffer)
	if b.tellRate {
		text += " and is told the bit rate"
	}
	if b.layout != "" {
		text += ", layout " + b.layout
	}
	return text
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

// command keeps a Ctrl-C from the child, so that things end in order.
func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	return cmd
}

func run(ctx context.Context, program string, args ...string) error {
	cmd := command(ctx, program, args...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, strings.TrimSpace(string(out)))
	}
	return nil
}

// sleepUntil reports whether the time came before ctx ended.
func sleepUntil(ctx context.Context, t time.Time) bool {
	select {
	case <-ctx.Done():
	case <-time.After(time.Until(t)):
	}
	return ctx.Err() == nil
}
