package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

const reelfsName = "reelfs"

// reelfs runs the daemon as a child, which logs to this program's stderr.
type reelfs struct {
	b *bench
	// exited is nil while no daemon runs.
	exited chan error
	daemon *os.Process
}

// status is the part of reelfs status --json that the scenarios use.
type status struct {
	LateReads int64 `json:"late_reads"`
	Disks     []struct {
		Slowdown float64  `json:"slowdown"`
		Busy     diskTime `json:"busy_s"`
	} `json:"disks"`
	Streams []struct {
		Path       string `json:"path"`
		Guaranteed bool   `json:"guaranteed"`
		Position   int64  `json:"position"`
	} `json:"streams"`
}

// diskTime is in seconds.
type diskTime struct {
	Guaranteed float64 `json:"guaranteed"`
	Starts     float64 `json:"starts"`
	BestEffort float64 `json:"best_effort"`
	Copies     float64 `json:"copies"`
}

// guarantees reports whether a guaranteed stream is in a seat.
func (s *status) guarantees(in seat) bool {
	for _, stream := range s.Streams {
		if stream.Guaranteed && stream.Position >= in.from && stream.Position < in.to && path.Base(stream.Path) == movieName(in.movie) {
			return true
		}
	}
	return false
}

func (r *reelfs) name() string { return reelfsName }

func (r *reelfs) create(ctx context.Context) error {
	flags := []string{"--disk", r.b.profile, "--force", "--parity", fmt.Sprint(r.b.parity)}
	if r.b.layout != "" {
		flags = append(flags, "--layout", r.b.layout)
	}
	if err := run(ctx, r.b.binary, r.arguments("format", flags...)...); err != nil {
		return err
	}
	return r.mount()
}

func (r *reelfs) arguments(verb string, rest ...string) []string {
	return slices.Concat([]string{verb}, r.b.rig.devices, rest, []string{"--meta", r.b.path("meta")})
}

func (r *reelfs) mount() error {
	cmd := command(context.Background(), r.b.binary,
		r.arguments("mount", r.b.lib.dir, "--foreground", "--buffer", fmt.Sprint(int64(r.b.buffer)))...)
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	for {
		select {
		case how := <-exited:
			return errors.Join(errors.New("the daemon did not mount"), how)
		case <-time.After(20 * time.Millisecond):
		}
		if _, err := r.status(); err == nil {
			r.exited, r.daemon = exited, cmd.Process
			return nil
		}
	}
}

// reset mounts afresh, which also empties the buffer and ends every stream.
func (r *reelfs) reset(_ context.Context, rate geometry.Rate, _ size) (size, error) {
	if r.b.tellRate {
		if err := unix.Setxattr(r.b.lib.dir, "user.reelfs.bitrate", fmt.Appendf(nil, "%.0f", rate*8), 0); err != nil {
			return 0, fmt.Errorf("cannot set the bit rate: %w", err)
		}
	}
	if err := r.unmount(); err != nil {
		return 0, err
	}
	return 0, r.mount()
}

func (r *reelfs) status() (*status, error) {
	cmd := command(context.Background(), r.b.binary, "status", r.b.lib.dir, "--json")
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	s := &status{}
	return s, json.Unmarshal(out, s)
}

func (r *reelfs) unmount() error {
	if r.exited == nil {
		return nil
	}
	err := run(context.Background(), r.b.binary, "unmount", r.b.lib.dir)
	if err != nil {
		// The volume is scratch, so all that matters is to leave nothing behind.
		_ = r.daemon.Kill()
		_ = unix.Unmount(r.b.lib.dir, unix.MNT_DETACH)
	}
	err = errors.Join(err, <-r.exited)
	r.exited = nil
	return err
}
