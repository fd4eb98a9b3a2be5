package monitor

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

const mountType = "fuse.reelfs"

// Mount is a reelfs line of the kernel's mount table.
type Mount struct {
	// Dir is the mount point, and Source the volume's first image.
	Dir, Source string
	// Device is "major:minor". Bind mounts of one volume share it.
	Device string
	// owner is the user that the daemon runs as.
	owner int

	id string
}

// Mounts returns the reelfs mounts that this process can see.
func Mounts() ([]Mount, error) {
	table, err := os.ReadFile("/proc/self/mountinfo")
	if err != nil {
		return nil, fmt.Errorf("cannot list the mounts; is /proc mounted? %w", err)
	}
	return parseMountinfo(string(table)), nil
}

// parseMountinfo reads lines of the form given in proc_pid_mountinfo(5):
//
//	ID PARENT MAJOR:MINOR ROOT DIR OPTIONS [TAG...] - TYPE SOURCE SUPER_OPTIONS
func parseMountinfo(table string) []Mount {
	var mounts []Mount
	for line := range strings.SplitSeq(table, "\n") {
		before, after, _ := strings.Cut(line, " - ")
		// Not strings.Fields: names may hold Unicode spaces, unescaped.
		head, tail := strings.Split(before, " "), strings.Split(after, " ")
		if len(head) < 6 || len(tail) < 3 || tail[0] != mountType {
			continue
		}
		for option := range strings.SplitSeq(tail[2], ",") {
			value, ok := strings.CutPrefix(option, "user_id=")
			if owner, err := strconv.Atoi(value); ok && err == nil {
				mounts = append(mounts, Mount{
					id: head[0], Device: head[2], Dir: unescape(head[4]), Source: unescape(tail[1]), owner: owner,
				})
			}
		}
	}
	return mounts
}

// unescape undoes the kernel's octal escapes, such as \040 for a space.
func unescape(field string) string {
	var name strings.Builder
	for i := 0; i < len(field); i++ {
		c := field[i]
		if c == '\\' && i+4 <= len(field) {
			if code, err := strconv.ParseUint(field[i+1:i+4], 8, 8); err == nil {
				c = byte(code)
				i += 3
			}
		}
		name.WriteByte(c)
	}
	return name.String()
}
