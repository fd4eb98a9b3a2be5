// Package workbench gives a measurement a scratch folder, a reelfs binary, and
// filesystems that run as its children.
package workbench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Bench is a scratch folder with a mount point named "mount".
type Bench struct {
	// Binary is the reelfs to measure.
	Binary string
	dir    string
}

// New makes a bench in parent. Without a binary it builds the checkout.
func New(ctx context.Context, parent, binary string) (*Bench, error) {
	dir, err := os.MkdirTemp(parent, "reelfs-bench-")
	if err != nil {
		return nil, err
	}
	b := &Bench{Binary: binary, dir: dir}
	err = os.Mkdir(b.Path("mount"), 0o755)
	if err == nil && binary == "" {
		b.Binary = b.Path("reelfs")
		err = Run(ctx, "env", "CGO_ENABLED=0", "go", "build", "-o", b.Binary, "reelfs/cmd/reelfs")
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// Close removes the folder.
func (b *Bench) Close() error { return os.RemoveAll(b.dir) }

// Path returns a path in the folder.
func (b *Bench) Path(names ...string) string { return filepath.Join(b.dir, filepath.Join(names...)) }

// WhileMounted runs a filesystem as a child for the duration of work, which is
// given its process ID. The filesystem must end when it is unmounted.
func (b *Bench) WhileMounted(cmd *exec.Cmd, work func(pid int) error) error {
	log, err := os.Create(b.Path("log"))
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
	err = work(cmd.Process.Pid)
	if stuck := Run(context.Background(), "fusermount3", "-uz", b.Path("mount")); stuck != nil {
		err = errors.Join(err, stuck)
		_ = cmd.Process.Signal(syscall.SIGTERM) // If it has died, Wait says how.
	}
	if how := <-exited; how != nil {
		return errors.Join(err, ended(how))
	}
	return err
}

func (b *Bench) mounted() bool {
	var outer, inner unix.Stat_t
	return unix.Stat(b.dir, &outer) == nil && unix.Stat(b.Path("mount"), &inner) == nil && inner.Dev != outer.Dev
}

// Run runs a program, and sends its standard output to /dev/null.
func Run(ctx context.Context, program string, args ...string) error {
	cmd := exec.CommandContext(ctx, program, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s: %w: %s", cmd, err, strings.TrimSpace(stderr.String()))
	}
	return nil
}
