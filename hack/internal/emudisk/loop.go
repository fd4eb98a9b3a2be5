package emudisk

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// loop is a loop device. It detaches itself when its last user closes it.
type loop struct {
	*os.File
	number int
}

// attach makes a new device, because a used one keeps its last user's queue settings.
func attach(path string) (*loop, error) {
	backing, err := os.OpenFile(path, os.O_RDWR|unix.O_DIRECT, 0)
	if err != nil {
		return nil, err
	}
	defer backing.Close()
	config := unix.LoopConfig{Fd: uint32(backing.Fd()), Size: BlockSize}
	config.Info.Flags = unix.LO_FLAGS_AUTOCLEAR | unix.LO_FLAGS_DIRECT_IO
	for {
		const anyNumber = -1
		number, err := loopControl(unix.LOOP_CTL_ADD, anyNumber)
		if err != nil {
			return nil, fmt.Errorf("cannot make a loop device: %w", err)
		}
		device, err := os.OpenFile(fmt.Sprint("/dev/loop", number), os.O_RDWR, 0)
		if err != nil {
			return nil, err
		}
		if err = unix.IoctlLoopConfigure(int(device.Fd()), &config); err == nil {
			return &loop{device, number}, nil
		}
		device.Close()
		// EBUSY means that another program took the device first.
		if !errors.Is(err, unix.EBUSY) {
			return nil, fmt.Errorf("cannot attach %s: %w", device.Name(), err)
		}
	}
}

func loopControl(op uintptr, number int) (int, error) {
	control, err := os.Open("/dev/loop-control")
	if err != nil {
		return 0, err
	}
	defer control.Close()
	result, _, errno := unix.Syscall(unix.SYS_IOCTL, control.Fd(), op, uintptr(number))
	if errno != 0 {
		return 0, errno
	}
	return int(result), nil
}

// tune gives the queue a hard disk's settings. Read-ahead is the kernel's
// traditional default, because recent kernels derive theirs from the request size.
func (l *loop) tune() error {
	for _, setting := range [][2]string{
		{"scheduler", "mq-deadline"},
		{"rotational", "1"},
		{"max_sectors_kb", strconv.Itoa(maxRequest >> 10)},
		{"read_ahead_kb", "128"},
	} {
		path := filepath.Join("/sys/block", filepath.Base(l.Name()), "queue", setting[0])
		if err := os.WriteFile(path, []byte(setting[1]), 0); err != nil {
			return err
		}
	}
	return nil
}

// remove deletes the device, unless somebody has taken it since it was closed.
func (l *loop) remove() { _, _ = loopControl(unix.LOOP_CTL_REMOVE, l.number) }
