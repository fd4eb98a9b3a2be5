package mounttest

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Mounts returns the mount points in the sandbox.
func (s *Sandbox) Mounts() []string {
	s.t.Helper()
	table, err := os.ReadFile("/proc/self/mountinfo")
	Must(s.t, err)
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	var dirs []string
	for line := range strings.Lines(string(table)) {
		if dir := unescape.Replace(strings.Split(line, " ")[4]); strings.HasPrefix(dir+"/", s.Dir+"/") {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// children returns the living children of this process that were started in
// the sandbox. Daemons in the background are among them, by adoption.
func (s *Sandbox) children() []int {
	var pids []int
	paths, _ := filepath.Glob("/proc/[0-9]*")
	for _, path := range paths {
		status, _ := os.ReadFile(path + "/status")
		if !strings.Contains(string(status), "\nPPid:\t"+strconv.Itoa(os.Getpid())+"\n") {
			continue
		}
		environment, _ := os.ReadFile(path + "/environ")
		if pid, err := strconv.Atoi(filepath.Base(path)); err == nil &&
			slices.Contains(strings.Split(string(environment), "\x00"), "HOME="+s.home) {
			pids = append(pids, pid)
		}
	}
	return pids
}

// sweep clears what a failed test left running or mounted.
func (s *Sandbox) sweep() {
	for _, pid := range s.children() {
		s.t.Errorf("process %d outlived the test", pid)
		if unix.Kill(pid, unix.SIGKILL) == nil {
			_, _ = unix.Wait4(pid, nil, 0, nil)
		}
	}
	for _, dir := range s.Mounts() {
		s.t.Errorf("%s was left mounted", dir)
		if unix.Unmount(dir, unix.MNT_DETACH) != nil {
			Must(s.t, exec.Command("fusermount3", "-uz", dir).Run())
		}
	}
}
