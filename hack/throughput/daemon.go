package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// whileMounted runs a filesystem as a child for the duration of work, which is
// given its process ID.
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
		case <-time.After(10 * time.Millisecond):
		}
	}
	err = work(cmd.Process.Pid)
	_ = cmd.Process.Signal(syscall.SIGTERM) // If it has died, Wait says how.
	if how := <-exited; how != nil {
		_ = run(context.Background(), "fusermount3", "-uz", b.path("mount")) // It may be gone already.
		return errors.Join(err, ended(how))
	}
	return err
}

func (b *bench) mounted() bool {
	var outer, inner unix.Stat_t
	return unix.Stat(b.dir, &outer) == nil && unix.Stat(b.path("mount"), &inner) == nil && inner.Dev != outer.Dev
}

// reelfs returns the command that mounts a volume with room for a file of this size.
func (b *bench) reelfs(file size) *exec.Cmd {
	return exec.Command(b.binary, "mount", b.path("image"), b.path("mount"), "--foreground", "--layout", b.layout,
		"--create", fmt.Sprint(int64(file+file/8+128*mib)), "--buffer", fmt.Sprint(int64(b.buffer)))
}

func (b *bench) removeVolume() {
	// Whatever stays goes with the folder at the end.
	_ = os.Remove(b.path("image"))
	_ = os.Remove(b.path("image.meta"))
}
