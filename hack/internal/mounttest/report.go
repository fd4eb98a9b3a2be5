package mounttest

import (
	"encoding/json"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Map is the output of reelfs map --json. It is declared apart from the
// product's type, so that a renamed field fails a test as it would a script.
type Map struct {
	Size          int64    `json:"size"`
	Layout        string   `json:"layout"`
	OnPattern     bool     `json:"on_pattern"`
	ResidentBytes int64    `json:"resident_bytes"`
	Extents       []Extent `json:"extents"`
}

// Extent is a stretch of a file and its place in the image.
type Extent struct {
	Offset   int64 `json:"offset"`
	Length   int64 `json:"length"`
	Disk     int   `json:"disk"`
	Physical int64 `json:"physical"`
}

// Status is the output of reelfs status --json.
type Status struct {
	Layout string `json:"layout"`
	Disks  []struct {
		Path  string `json:"path"`
		State string `json:"state"`
	} `json:"disks"`
	Streams       []Stream `json:"streams"`
	BufferBytes   int64    `json:"buffer_bytes"`
	LateReads     int64    `json:"late_reads"`
	UpkeepWaiting int      `json:"upkeep_waiting"`
}

// Stream is a viewer, as status shows it.
type Stream struct {
	Path       string  `json:"path"`
	Bitrate    float64 `json:"bitrate"`
	Guaranteed bool    `json:"guaranteed"`
	BufferedS  float64 `json:"buffered_s"`
	Position   int64   `json:"position"`
}

// Map asks where a file in the mount lies.
func (v *Volume) Map(name string) Map {
	v.t.Helper()
	var m Map
	Must(v.t, json.Unmarshal([]byte(v.Run("reelfs", "map", v.Path(name), "--json")), &m))
	return m
}

// Status asks the daemon for its state.
func (v *Volume) Status() Status {
	v.t.Helper()
	var s Status
	Must(v.t, json.Unmarshal([]byte(v.Run("reelfs", "status", v.MountPoint, "--json")), &s))
	return s
}

// BytesRead returns what the daemon has read so far: from the image, and about
// a hundred bytes and any written data with each request of the kernel.
func (v *Volume) BytesRead() int64 {
	v.t.Helper()
	counters, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", v.daemon.process.Pid))
	Must(v.t, err)
	var n int64
	_, err = fmt.Sscanf(string(counters), "rchar: %d", &n)
	Must(v.t, err)
	return n
}

// Free returns the bytes that df calls available.
func (v *Volume) Free() int64 {
	v.t.Helper()
	var fs unix.Statfs_t
	Must(v.t, unix.Statfs(v.MountPoint, &fs))
	return int64(fs.Bavail) * int64(fs.Frsize) //nolint:unconvert // Frsize has 32 bits on some machines.
}
