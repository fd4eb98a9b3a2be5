package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"reelfs/fs/volume"
	"reelfs/hack/internal/emudisk"
	"reelfs/hack/internal/workbench"
	"reelfs/layout/geometry"
)

// rig is a volume on an emulated hdd-7200, with its database on a real disk.
type rig struct {
	*bench
	disk     *emudisk.Disk
	database string
}

// withRig formats a volume for the duration of work. Its disk starts untimed.
func (b *bench) withRig(ctx context.Context, size int64, work func(*rig) error) error {
	disk, err := emudisk.Start(geometry.Default(), size/mib*mib, emudisk.Options{Untimed: true})
	if err != nil {
		return err
	}
	r := &rig{bench: b, disk: disk, database: b.Path("meta")}
	defer os.Remove(r.database)
	if err = workbench.Run(ctx, b.Binary, "format", disk.Device, "--disk", "hdd-7200", "--meta", r.database); err == nil {
		err = work(r)
	}
	return errors.Join(err, disk.Close())
}

func (r *rig) mount(work func(pid int) error) error {
	return r.WhileMounted(exec.Command(r.Binary, "mount", r.disk.Device, r.Path("mount"), "--foreground", "--meta", r.database, "--buffer", "2G"), work)
}

func (r *rig) status(ctx context.Context) (s volume.Status, err error) {
	out, err := exec.CommandContext(ctx, r.Binary, "status", r.Path("mount"), "--json").Output()
	if err != nil {
		return s, fmt.Errorf("status: %w", err)
	}
	return s, json.Unmarshal(out, &s)
}

// pause reports whether ctx is still alive after d.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
