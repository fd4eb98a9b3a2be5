package media

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"
)

// probed is a packet as ffprobe sees it.
type probed struct {
	at, length float64 // seconds from the first packet
	end        int64   // a lower bound: headers inside the packet are not counted
}

func run(t testing.TB, name string, args ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skipf("%s is not installed", name)
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), name, append([]string{"-v", "error"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v: %s", cmd, err, &stderr)
	}
	return out
}

// probe returns a file's audio and video packets.
func probe(t *testing.T, path string) []probed {
	t.Helper()
	var report struct {
		Packets []struct {
			Stream    int    `json:"stream_index"`
			DTS       string `json:"dts_time"`
			PTS       string `json:"pts_time"`
			Length    string `json:"duration_time"`
			Pos, Size string
		}
		Streams []struct {
			Type        string `json:"codec_type"`
			Disposition struct {
				Cover int `json:"attached_pic"`
			}
		}
	}
	out := run(t, "ffprobe", "-of", "json=c=1", "-show_entries",
		"packet=stream_index,dts_time,pts_time,duration_time,pos,size:stream=codec_type:stream_disposition=attached_pic", path)
	if err := json.Unmarshal(out, &report); err != nil {
		t.Fatal(err)
	}
	var all []probed
	first := math.Inf(1)
	for _, p := range report.Packets {
		if s := report.Streams[p.Stream]; s.Type != "video" && s.Type != "audio" || s.Disposition.Cover != 0 {
			continue
		}
		at, err := strconv.ParseFloat(p.DTS, 64)
		if err != nil {
			if at, err = strconv.ParseFloat(p.PTS, 64); err != nil {
				continue
			}
		}
		packet := probed{at: at}
		packet.length, _ = strconv.ParseFloat(p.Length, 64)
		// A frame that starts inside a PES packet has no position.
		if pos, err := strconv.ParseInt(p.Pos, 10, 64); err == nil {
			size, _ := strconv.ParseInt(p.Size, 10, 64)
			packet.end = pos + size
		}
		all, first = append(all, packet), min(first, at)
	}
	for i := range all {
		all[i].at -= first
	}
	return all
}

// disagreement returns the most seconds by which a timeline has a packet due
// too late, and the most by which it has one due too early.
func disagreement(got Timeline, packets []probed) (late, early float64) {
	byTime := slices.Clone(packets)
	slices.SortFunc(byTime, func(a, b probed) int { return int(math.Copysign(1, a.at-b.at)) })
	var needed int64
	for _, p := range byTime {
		if p.end <= needed {
			continue
		}
		// From p.at on, a player needs the file up to this packet.
		needed = p.end
		second, _ := slices.BinarySearch(got.Due, needed)
		if second == len(got.Due) {
			return math.Inf(1), early
		}
		late, early = max(late, float64(second)-p.at), max(early, p.at-float64(second+1))
	}
	return late, early
}

// checkAgreement allows a timeline to be early by slack seconds, and late by
// no more than the few frames by which tools differ on decode times.
func checkAgreement(t *testing.T, got Timeline, packets []probed, slack float64) {
	t.Helper()
	var duration float64
	for _, p := range packets {
		duration = max(duration, p.at+p.length)
	}
	late, early := disagreement(got, packets)
	off := got.Duration.Seconds() - duration
	t.Logf("%s: late %.3f s, early %.3f s, duration %+.3f s", got.Container, late, early, off)
	if late > 0.25 || early > slack || math.Abs(off) > 1 {
		t.Errorf("the timeline of %v disagrees with %d packets over %.3f s", got.Duration, len(packets), duration)
	}
}

// checkShape asserts what every timeline promises.
func checkShape(t testing.TB, got Timeline, size int64) {
	t.Helper()
	want := max(1, int((got.Duration+time.Second-1)/time.Second))
	if got.Container == "" || got.Duration < 0 || got.Duration > maxDuration || len(got.Due) != want {
		t.Fatalf("%q lasts %v in %d entries", got.Container, got.Duration, len(got.Due))
	}
	if !slices.IsSorted(got.Due) || got.Due[0] < 0 || got.Due[want-1] > size {
		t.Fatalf("entries fall or leave the file of %d bytes: %v", size, got.Due)
	}
}

func mustIndex(t testing.TB, data []byte) Timeline {
	t.Helper()
	got, err := Index(t.Context(), bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	checkShape(t, got, int64(len(data)))
	return got
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestCorpusAgreesWithFFprobe(t *testing.T) {
	corpus := os.Getenv("REELFS_CORPUS")
	if corpus == "" {
		t.Skip("REELFS_CORPUS is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(corpus, "media", "*"))
	if len(paths) == 0 {
		t.Fatal("the corpus has no media")
	}
	for _, path := range paths {
		if filepath.Ext(path) == ".tsv" {
			continue
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			checkAgreement(t, mustIndex(t, readFile(t, path)), probe(t, path), 1)
		})
	}
}
