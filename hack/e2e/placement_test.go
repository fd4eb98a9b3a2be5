package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
	"reelfs/layout/geometry"
)

// checkImage reads a file straight from an image that is not mounted.
func checkImage(t *testing.T, image string, m mounttest.Map, want []byte) {
	t.Helper()
	f, err := os.Open(image)
	must(t, err)
	defer f.Close()
	var offset int64
	for _, e := range m.Extents {
		if e.Offset != offset || e.Disk != 0 || e.Offset+e.Length > int64(len(want)) {
			t.Fatalf("extent %+v does not continue the file at byte %d", e, offset)
		}
		got := make([]byte, e.Length)
		_, err := f.ReadAt(got, e.Physical)
		must(t, err)
		if !bytes.Equal(got, want[e.Offset:][:e.Length]) {
			t.Fatalf("the image holds other bytes at extent %+v", e)
		}
		offset += e.Length
	}
	if size := int64(len(want)); offset != size || m.Size != size || m.ResidentBytes != size {
		t.Errorf("%d bytes mapped, %d resident and a size of %d; want %d", offset, m.ResidentBytes, m.Size, size)
	}
}

func TestBytesLieWhereMapSays(t *testing.T) {
	const size = 128 * mib
	movie, poster := noise("movie", 24*mib+12345), noise("poster", 300*kib+1)
	forEachLayout(t, func(t *testing.T, layout string) {
		v := mounttest.New(t, "--size", fmt.Sprint(size), "--layout", layout)
		v.Run("cp", source(t, v, "movie", movie), source(t, v, "poster", poster), v.MountPoint)
		awaitNCTT(t, v, layout)
		movieMap, posterMap := v.Map("movie"), v.Map("poster")
		v.Unmount()
		checkImage(t, v.Image, movieMap, movie)
		checkImage(t, v.Image, posterMap, poster)

		disk := geometry.Default().Scale(size)
		stroke := func(e mounttest.Extent) float64 { return disk.Stroke(0, geometry.Offset(e.Physical)) }
		if at := stroke(posterMap.Extents[0]); math.Abs(at-0.5) > 0.05 {
			t.Errorf("the small file lies at %.2f of the stroke, want the middle", at)
		}
		// A fifth of the disk, so only a layout that spreads it reaches the inner half.
		var inner int64
		for _, e := range movieMap.Extents {
			if stroke(e) > 0.5 {
				inner += e.Length
			}
		}
		// Without peaks, NCTT wants the fastest zones for all of it.
		spreads := layout != "linear" && layout != "nctt"
		if share := float64(inner) / float64(len(movie)); !spreads && share != 0 || spreads && (share < 0.2 || share > 0.5) {
			t.Errorf("%.0f%% of the movie lies on the inner half of the tracks", 100*share)
		}
	})
}

// slowestPair fills a volume with one movie, and works out from its extents
// alone how fast its slowest outer slice and inner counterpart read.
func slowestPair(t *testing.T, profile string) (pair, innermost float64) {
	t.Helper()
	const size = 256 * mib
	p, err := geometry.LoadProfile(profile)
	must(t, err)
	disk := p.Scale(size)
	v := mounttest.New(t, "--size", fmt.Sprint(size), "--disk", profile)
	write(t, v.Path("movie"), noise("movie", size*94/100))
	m := v.Map("movie")
	if !m.OnPattern || len(m.Extents) < 100 {
		t.Fatalf("%d extents, on pattern: %t", len(m.Extents), m.OnPattern)
	}
	pair = math.Inf(1)
	// The last pair holds whatever was left of the movie.
	for rest := m.Extents; len(rest) > 2; rest = rest[2:] {
		var length, seconds float64
		for _, e := range rest[:2] {
			length += float64(e.Length)
			seconds += disk.Transfer(geometry.Offset(e.Physical), e.Length).Seconds()
		}
		pair = min(pair, length/seconds/1e6)
	}
	return pair, float64(disk.RateAt(size-1) / geometry.MBps)
}

func TestSlowestPairOnTheHPDisk(t *testing.T) {
	pair, innermost := slowestPair(t, "hp-c2247")
	t.Logf("slowest pair %.3f MB/s, innermost zone %.2f", pair, innermost)
	if math.Abs(pair/2.71-1) > 0.02 || innermost != 2.02 {
		t.Error("want 2.71 MB/s ± 2% against 2.02")
	}
}

func TestPairingGainsFortyPercent(t *testing.T) {
	// Birk's disk: zones of equal track count, with rates that fall from 1.8 to 1.
	// It is slow because the volume is small, and slices should still hold many blocks.
	p := geometry.Profile{Name: "birk", RPM: 5400}
	for i := range 256 {
		rate := (18 - 8*geometry.Rate(i)/255) * geometry.MBps
		p.Zones = append(p.Zones, geometry.Zone{Size: int64(rate), Rate: rate})
	}
	text, err := json.Marshal(p)
	must(t, err)
	path := t.TempDir() + "/birk.json"
	write(t, path, text)

	pair, innermost := slowestPair(t, path)
	gain := 100 * (pair/innermost - 1)
	t.Logf("the slowest pair gains %.2f%% over the innermost zone", gain)
	if math.Abs(gain-40) > 1 {
		t.Error("want 40% ± 1 point")
	}
}

func TestFourCopiesAtOnceEndOnPattern(t *testing.T) {
	forEachLayout(t, func(t *testing.T, layout string) {
		v := mounttest.New(t, "--size", "192M", "--layout", layout)
		// Taking turns makes the overlap certain, which four runs of cp would not.
		var files [4]*os.File
		var movies [4][]byte
		for i := range files {
			f, err := os.Create(v.Path(fmt.Sprint(i)))
			must(t, err)
			defer f.Close()
			files[i], movies[i] = f, noise(fmt.Sprint(i), 16*mib)
		}
		for at := 0; at < 16*mib; at += 128 * kib {
			for i, f := range files {
				_, err := f.Write(movies[i][at:][:128*kib])
				must(t, err)
			}
		}
		for _, f := range files {
			must(t, f.Close())
		}
		awaitNCTT(t, v, layout)
		for i, f := range files {
			if m := v.Map(fmt.Sprint(i)); !m.OnPattern || m.Layout != layout {
				t.Errorf("copy %d lies as %s in %d extents, on pattern: %t", i, m.Layout, len(m.Extents), m.OnPattern)
			}
			checkContent(t, f.Name(), movies[i])
		}
	})
}

func TestNearestAttributeChoosesTheLayout(t *testing.T) {
	const attribute = "user.reelfs.layout"
	v := mounttest.New(t, "--size", "128M", "--layout", "logical-track")
	must(t, os.MkdirAll(v.Path("shows/season"), 0o755))
	must(t, unix.Setxattr(v.Path("shows"), attribute, []byte("linear"), 0))
	write(t, v.Path("shows/special"), nil)
	must(t, unix.Setxattr(v.Path("shows/special"), attribute, []byte("track-pair"), 0))
	v.Remount()

	// The linear one goes first, or it would have to pass the others' slices.
	for _, c := range [][2]string{{"shows/season/episode", "linear"}, {"film", "logical-track"}, {"shows/special", "track-pair"}} {
		name, want := c[0], c[1]
		write(t, v.Path(name), noise(name, 8*mib))
		if m := v.Map(name); m.Layout != want || !m.OnPattern || (len(m.Extents) == 1) != (want == "linear") {
			t.Errorf("%s lies as %s in %d extents, on pattern: %t; want %s", name, m.Layout, len(m.Extents), m.OnPattern, want)
		}
	}
	if got := v.Status().Layout; got != "logical-track" {
		t.Errorf("the volume's layout is %s", got)
	}
	for name, value := range map[string]string{attribute: "spiral", "user.reelfs.bitrate": "fast", "user.reelfs.popularity": "very"} {
		if err := unix.Setxattr(v.Path("film"), name, []byte(value), 0); !errors.Is(err, unix.EINVAL) {
			t.Errorf("%s=%s: got %v, want EINVAL", name, value, err)
		}
	}
}
