// Package mounttest runs the reelfs binary for tests. The daemon is always a
// child, because a process that touches its own mount can deadlock.
//
// Tests that use it must not run in parallel: a child that one test forks
// holds the others' open files for a moment, which makes an unmount fail.
package mounttest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// binary is the program under test, in a folder that every user can read.
var binary string

// Main builds reelfs, with the race detector if the tests have it, and runs
// them. REELFS_BINARY names a prebuilt binary to test instead.
func Main(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	// A daemon that goes into the background stays ours to wait for.
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("cannot adopt background daemons: %w", err)
	}
	unix.Umask(0o022)
	dir, err := os.MkdirTemp("", "reelfs-bin-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := os.Chmod(dir, 0o755); err != nil {
		return err
	}
	binary = filepath.Join(dir, "reelfs")
	build := exec.Command("go", "build", fmt.Sprintf("-race=%t", raceEnabled()), "-o", binary, "reelfs/cmd/reelfs")
	if prebuilt := os.Getenv("REELFS_BINARY"); prebuilt != "" {
		build = exec.Command("install", prebuilt, binary)
	}
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", build, err, out)
	}
	m.Run()
	return nil
}

func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Binary returns the path of the program under test.
func Binary() string { return binary }
