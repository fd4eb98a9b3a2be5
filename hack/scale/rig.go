package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/fs/volume"
	"reelfs/hack/internal/emudisk"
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
	r := &rig{bench: b, disk: disk, database: b.path("meta")}
	defer os.Remove(r.database)
	if err = run(ctx, b.binary, "format", disk.Device, "--disk", "hdd-7200", "--meta", r.database); err == nil {
		err = work(r)
	}
	return errors.Join(err, disk.Close())
}

func (r *rig) mount(work func(pid int) error) error {
	return r.whileMounted(exec.Command(r.binary, "mount", r.disk.Device, r.path("mount"), "--foreground", "--meta", r.database, "--buffer", "2G"), work)
}

// whileMounted runs a filesystem as a child for the duration of work.
func (b *bench) whileMounted(cmd *exec.Cmd, work func(pid int) error) error {
	log, err := os.Create(b.path("log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stderr = log
	// Its own group keeps Ctrl-C from reaching it while its files are still open.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	ended := func(how error) error {
		said, _ := os.ReadFile(log.Name())
		return fmt.Errorf("%s: %w\n%s", cmd, how, said)
	}
	for !b.mounted() {
		select {
		case how := <-exited:
			return ended(errors.Join(errors.New("it did not mount"), how))
		case <-time.After(2 * time.Millisecond):
		}
	}
	err = errors.Join(work(cmd.Process.Pid), run(context.Background(), "umount", "--lazy", b.path("mount")))
	if how := <-exited; how != nil {
		return errors.Join(err, ended(how))
	}
	return err
}

func (b *bench) mounted() bool {
	var outer, inner unix.Stat_t
	return unix.Stat(b.dir, &outer) == nil && unix.Stat(b.path("mount"), &inner) == nil && inner.Dev != outer.Dev
}

func (r *rig) status(ctx context.Context) (s volume.Status, err error) {
	out, err := exec.CommandContext(ctx, r.binary, "status", r.path("mount"), "--json").Output()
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
