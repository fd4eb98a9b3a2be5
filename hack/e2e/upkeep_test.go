package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"reelfs/hack/internal/mounttest"
)

// movieMap is what reelfs map --json says about a movie.
type movieMap struct {
	mounttest.Map
	DurationS  *float64 `json:"duration_s"`
	Timeline   []int64  `json:"timeline"`
	NoTimeline string   `json:"no_timeline"`
	Popularity float64  `json:"popularity"`
}

func mapMovie(t *testing.T, v *mounttest.Volume, name string) (m movieMap) {
	t.Helper()
	must(t, json.Unmarshal([]byte(v.Run("reelfs", "map", v.Path(name), "--json")), &m))
	return m
}

// activity is what reelfs status --json says that the daemon is doing.
type activity struct {
	LateReads int64 `json:"late_reads"`
	Waiting   int   `json:"upkeep_waiting"`
	Upkeep    []struct {
		Done  int64 `json:"done_bytes"`
		Total int64 `json:"total_bytes"`
	}
	Streams []struct{ Guaranteed bool }
}

func activityOf(t *testing.T, v *mounttest.Volume) (a activity) {
	t.Helper()
	must(t, json.Unmarshal([]byte(v.Run("reelfs", "status", v.MountPoint, "--json")), &a))
	return a
}

func awaitUpkeep(t *testing.T, v *mounttest.Volume) {
	t.Helper()
	eventually(t, "upkeep is done", func() bool {
		a := activityOf(t, v)
		return a.Waiting == 0 && len(a.Upkeep) == 0
	})
}

// awaitNCTT waits only for NCTT: other layouts must be right as the bytes land.
func awaitNCTT(t *testing.T, v *mounttest.Volume, layout string) {
	t.Helper()
	if layout == "nctt" {
		awaitUpkeep(t, v)
	}
}

func TestMapGivesEveryCorpusFileATimeline(t *testing.T) {
	corpus := os.Getenv("REELFS_CORPUS")
	if corpus == "" {
		t.Skip("set REELFS_CORPUS to the folder that holds media/")
	}
	files, err := filepath.Glob(filepath.Join(corpus, "media", "*"))
	files = slices.DeleteFunc(files, func(path string) bool { return filepath.Ext(path) == ".tsv" })
	if err != nil || len(files) == 0 {
		t.Fatalf("no files in %s/media: %v", corpus, err)
	}
	v := mounttest.New(t, "--size", "128M")
	v.Run("cp", append([]string{"-t", v.MountPoint}, files...)...)
	for _, path := range files {
		m := mapMovie(t, v, filepath.Base(path))
		if m.DurationS == nil || len(m.Timeline) == 0 {
			t.Errorf("%s has no timeline: %s", path, m.NoTimeline)
		} else if last := m.Timeline[len(m.Timeline)-1]; !slices.IsSorted(m.Timeline) || last > m.Size || last < m.Size/2 {
			t.Errorf("%s has %d bytes and the timeline %v", path, m.Size, m.Timeline)
		}
	}
}

func TestMapSaysWhyAFileHasNoTimeline(t *testing.T) {
	mounttest.Need(t, "ffmpeg")
	v := mounttest.New(t, "--size", "128M", "--layout", "nctt")
	v.Run("ffmpeg", "-nostdin", "-loglevel", "error", "-i", makeMovie(v.Sandbox), "-t", "2", "-c", "copy", "-movflags", "faststart", "movie.mp4")
	whole, err := os.ReadFile(filepath.Join(v.Dir, "movie.mp4"))
	must(t, err)
	damaged := slices.Clone(whole)
	copy(damaged[bytes.Index(damaged, []byte("stsz"))+12:], "\x7f\xff\xff\xff") // the number of samples
	files := map[string][]byte{"truncated": whole[:len(whole)*3/4], "damaged": damaged, "unknown": noise("unknown", 3*mib)}
	for name, data := range files {
		write(t, v.Path(name), data)
	}
	awaitUpkeep(t, v)
	v.Remount()
	reasons := map[string]bool{}
	for name, data := range files {
		m := mapMovie(t, v, name)
		t.Logf("%s: %s", name, m.NoTimeline)
		if m.NoTimeline == "" || reasons[m.NoTimeline] || m.DurationS != nil || len(m.Timeline) > 0 {
			t.Errorf("the %s file has %d seconds of timeline, and the reason %q", name, len(m.Timeline), m.NoTimeline)
		}
		reasons[m.NoTimeline] = true
		checkContent(t, v.Path(name), data)
	}
}
