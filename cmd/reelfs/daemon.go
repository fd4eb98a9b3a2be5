package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// readyFD is the daemon's end of a pipe, on which it writes a byte once the
// mount is usable.
const readyFD = 3

// startDaemon runs this program again in the background, since Go cannot fork.
// It relays the daemon's messages until the mount is usable or has failed.
func startDaemon(args []string, stderr io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return cannotStart(err)
	}
	ready, theirs, err := os.Pipe()
	if err != nil {
		return cannotStart(err)
	}
	defer ready.Close()
	defer theirs.Close()

	cmd := exec.Command(self, args...)
	// The file may have a mount helper's name, which would be taken for an order.
	cmd.Args[0] = "reelfs"
	cmd.Dir = "/"
	cmd.ExtraFiles = []*os.File{theirs}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	messages, err := cmd.StderrPipe()
	if err != nil {
		return cannotStart(err)
	}
	// The daemon is out of the terminal's reach, so Ctrl-C is passed on.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, stopSignals()...)
	defer close(signals)
	defer signal.Stop(signals)

	withholdInherited()
	if err := cmd.Start(); err != nil {
		return cannotStart(err)
	}
	theirs.Close()
	go func() {
		for range signals {
			_ = cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
		}
	}()

	if _, err := io.Copy(stderr, messages); err != nil {
		// The daemon must not block on messages that nobody reads.
		messages.Close()
	}
	if n, _ := ready.Read(make([]byte, 1)); n == 1 {
		return nil
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() <= 0 {
		return fmt.Errorf("the daemon ended before the mount was usable (%w): try --foreground to see why", err)
	}
	return exitStatus(exitFailure)
}

func cannotStart(cause error) error {
	return fmt.Errorf("cannot go into the background: %w; use --foreground", cause)
}

// withholdInherited keeps the caller's descriptors from the daemon, which would
// hold a script's pipes and locks for as long as the mount lasts.
func withholdInherited() {
	open, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range open {
		if fd, err := strconv.Atoi(entry.Name()); err == nil && fd > unix.Stderr {
			unix.CloseOnExec(fd)
		}
	}
}

// keepReadyPipe keeps the pipe from the daemon's own children.
func keepReadyPipe() { unix.CloseOnExec(readyFD) }

// leaveTerminal lets the command that started the daemon return. From here on
// standard error, and with it any crash report, goes to the log.
func leaveTerminal(log *logFile) error {
	if err := log.takeStderr(); err != nil {
		return err
	}
	// This fails only if nobody waits any more.
	_, _ = unix.Write(readyFD, []byte{1})
	return unix.Close(readyFD)
}
