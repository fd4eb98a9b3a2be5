package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"

	"reelfs/fs"
	"reelfs/fs/monitor"
	"reelfs/fs/volume"
	"reelfs/scheduler/device"
)

const (
	// releaseWait is how long a daemon that was just unmounted may take to
	// write its buffer and let go of the image.
	releaseWait = 30 * time.Second
	releasePoll = 20 * time.Millisecond

	// gcPercent is half of Go's default: the heap comes on top of --buffer, and
	// reads and writes make little garbage.
	gcPercent = 50
)

// serve mounts the volume, and returns when it is unmounted and closed.
func (m *mounting) serve() error {
	if m.daemon {
		keepReadyPipe()
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	// Losing whoever reads the log must not lose the buffer.
	signal.Ignore(syscall.SIGPIPE)
	signalled, release := signal.NotifyContext(context.Background(), stopSignals()...)
	defer release()

	sockets, err := monitor.SocketDir()
	if err != nil {
		return err
	}
	if err := m.logging.open(m.log); err != nil {
		return err
	}
	v, err := m.open(signalled)
	if err != nil {
		return err
	}
	stopPage, err := m.page.serve(v, m.dir, m.log)
	if err != nil {
		return cmp.Or(err, v.Close())
	}
	server, err := fs.Mount(v, m.source, m.dir, m.options, m.log)
	if err != nil {
		stopPage()
		return cmp.Or(err, v.Close())
	}
	mount, control, err := m.announce(v, sockets)
	if err != nil {
		stopPage()
		return cmp.Or(err, fs.Detach(m.dir), server.Stop(), v.Close())
	}

	select {
	case <-server.Done():
	case <-control.StopAsked():
	case <-signalled.Done():
		m.detach(server, mount)
	}
	m.notify("STOPPING=1", "Saving and closing "+m.dir)
	stopPage()
	control.Retire()
	err = server.Stop()
	if err = cmp.Or(v.Close(), err); err == nil {
		m.log.WithField("dir", m.dir).Info("unmounted")
	}
	control.Finish(err)
	return err
}

func stopSignals() []os.Signal {
	signals := []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	// A closed terminal ends a foreground mount too, except under nohup.
	if !signal.Ignored(syscall.SIGHUP) {
		signals = append(signals, syscall.SIGHUP)
	}
	return signals
}

// open opens the volume. umount returns before the daemon has closed the
// image, so one that is busy but not mounted is waited for.
func (m *mounting) open(ctx context.Context) (*volume.Volume, error) {
	start, told := time.Now(), false
	var asked time.Time
	for {
		v, err := volume.Open(m.volume)
		if !errors.Is(err, device.ErrBusy) {
			return v, err
		}
		if time.Since(asked) > time.Second {
			if err := checkNotMounted(m.volume.Images); err != nil {
				return nil, err
			}
			asked = time.Now()
		}
		switch waited := time.Since(start); {
		case waited > releaseWait:
			return nil, err
		case waited > time.Second && !told:
			m.log.Infof("%q is in use: waiting up to %v for it", m.volume.Images[0], releaseWait)
			told = true
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(releasePoll):
		}
	}
}

// announce opens the control socket of the new mount, and tells whoever started
// it that it is usable.
func (m *mounting) announce(v *volume.Volume, sockets string) (monitor.Mount, *monitor.Server, error) {
	mount, err := monitor.Find(m.dir)
	if err != nil {
		return mount, nil, err
	}
	control, err := monitor.Serve(v, mount, sockets, m.logging.path)
	if err != nil {
		return mount, nil, err
	}
	m.logging.settle(m.log)
	m.log.WithFields(logrus.Fields{"image": m.volume.Images[0], "dir": m.dir, "version": version()}).Info("mounted")
	if m.daemon {
		if err := leaveTerminal(m.logging.file); err != nil {
			control.Retire()
			control.Finish(err)
			return mount, nil, err
		}
	}
	m.notify("READY=1", "Serving "+m.dir)
	return mount, control, nil
}

// detach takes the volume out of the mount table, bind mounts included, even
// though files may be open.
func (m *mounting) detach(server *fs.Server, own monitor.Mount) {
	select {
	case <-server.Done():
		// The device number may be another mount's by now.
		return
	default:
	}
	mounts, err := monitor.Mounts()
	for _, mount := range mounts {
		if mount.Device == own.Device && mount.Visible() {
			err = cmp.Or(fs.Detach(mount.Dir), err)
		}
	}
	if err != nil {
		m.log.Warnf("a dead mount stays on %q: %v; clear it with \"reelfs unmount\"", m.dir, err)
	}
}
