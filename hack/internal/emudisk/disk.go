// Package emudisk emulates a hard disk that any filesystem can sit on: a FUSE
// file that takes as long as a profile says, behind a loop device. It needs root.
//
// The content lives in memory, where zeros and the bytes of Pattern take next
// to no room and anything else takes its size.
package emudisk

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// Options are the less usual settings of a disk.
type Options struct {
	// Untimed starts the disk as SetTimed(false) leaves it.
	Untimed bool
}

// Disk is a running emulated disk. It is safe for concurrent use.
type Disk struct {
	// Device is the loop device's path.
	Device string

	loop   *loop
	exited chan error

	mu    sync.Mutex
	to    *json.Encoder
	from  *json.Decoder
	timed bool
	stats Stats
}

// Start makes a blank disk of size bytes, a multiple of BlockSize.
func Start(profile geometry.Profile, size int64, options Options) (*Disk, error) {
	if size <= 0 || size%BlockSize != 0 {
		return nil, fmt.Errorf("an emulated disk cannot have %d bytes: give a multiple of %d", size, BlockSize)
	}
	if os.Geteuid() != 0 {
		return nil, errors.New("an emulated disk needs a loop device: run this as root")
	}
	dir, err := os.MkdirTemp("", "emudisk-")
	if err != nil {
		return nil, err
	}
	defer os.Remove(dir)
	d := &Disk{timed: !options.Untimed, exited: make(chan error, 1)}
	if err := d.spawn(setup{profile, size, dir}); err != nil {
		return nil, fmt.Errorf("cannot start the emulated disk: %w", err)
	}
	d.loop, err = attach(filepath.Join(dir, "disk"))
	// Now only the loop device holds the mount, so even a crash leaves none behind.
	_ = unix.Unmount(dir, unix.MNT_DETACH)
	if err != nil {
		return nil, err
	}
	d.Device = d.loop.Name()
	if err := d.loop.tune(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Disk) spawn(s setup) error {
	cmd := &exec.Cmd{
		Path: "/proc/self/exe", Args: []string{serverName}, Stderr: os.Stderr,
		// Threads that sleep in the kernel hold their slots for a while.
		Env: append(os.Environ(), "GOMAXPROCS=4"),
		// The disk must outlive a Ctrl-C, or nothing on it could be unmounted.
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	in, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() { d.exited <- cmd.Wait() }()
	// A real disk does not wait for a CPU. This one still works if it has to.
	_ = unix.Setpriority(unix.PRIO_PGRP, cmd.Process.Pid, -15)
	d.to, d.from = json.NewEncoder(in), json.NewDecoder(out)
	if err := d.to.Encode(s); err != nil {
		in.Close()
		return err
	}
	return d.exchange()
}

func (d *Disk) exchange() error {
	if err := d.to.Encode(d.timed); err != nil {
		return err
	}
	return d.from.Decode(&d.stats)
}

// SetTimed turns the delays on or off. Without them a disk is quick to fill.
func (d *Disk) SetTimed(timed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timed = timed
	_ = d.exchange() // A dead server fails all I/O, and Close says why.
}

// Stats returns what the disk has done so far.
func (d *Disk) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	_ = d.exchange() // As in SetTimed.
	return d.stats
}

// Close ends the disk and forgets its content. Unmount and close the device first.
func (d *Disk) Close() error {
	if err := d.loop.Close(); err != nil {
		return err
	}
	select {
	case err := <-d.exited:
		d.loop.remove()
		return err
	case <-time.After(10 * time.Second):
		return fmt.Errorf("%s is still in use: it goes away once it is unmounted and closed", d.Device)
	}
}
