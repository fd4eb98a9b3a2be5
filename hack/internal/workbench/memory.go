package workbench

import (
	"fmt"
	"os"
	"strings"
)

// Resident returns the bytes of memory that a process holds.
func Resident(pid int) (int64, error) { return memory(pid, "VmRSS:") }

// PeakResident returns the most that it has held. It asks /proc, because a
// child's rusage starts from its parent's peak.
func PeakResident(pid int) (int64, error) { return memory(pid, "VmHWM:") }

func memory(pid int, field string) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), field)
	var kib int64
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		return 0, fmt.Errorf("cannot read the memory of process %d: %w", pid, err)
	}
	return kib << 10, nil
}
