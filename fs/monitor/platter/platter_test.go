package platter

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
	"reelfs/layout/geometry"
)

// Each zone takes as long to read as the other, so each has half of the tracks.
var disk = []volume.DiskGroup{{Disks: []int{0}, Zones: []volume.DiskZone{{Size: 2e12, RateMBs: 200}, {Size: 1e12, RateMBs: 100}}}}

func TestDistanceFromTheHubCountsTracks(t *testing.T) {
	p := New(disk)[0]
	for at, want := range map[geometry.Offset]float64{0: rim, 1e12: (3*rim + hub) / 4, 2e12: (rim + hub) / 2, 3e12: hub} {
		if got := math.Hypot(p.Point(at)); math.Abs(got-want) > p.pitch() {
			t.Errorf("byte %d is drawn at radius %.1f, want %.1f", at, got, want)
		}
	}
}

func TestTheSmallestMarkIsDrawnWhereItLies(t *testing.T) {
	p := New(disk)[0]
	for _, at := range []geometry.Offset{0, 1234e9, 3e12 - 1} {
		_, path, _ := strings.Cut(p.Marks([]Mark{{Spans: []Span{{at, 1}}}}), ` d="`)
		var x, y float64
		_, err := fmt.Sscanf(path, "M%f %f", &x, &y)
		if wantX, wantY := p.Point(at); err != nil || math.Hypot(x-wantX, y-wantY) > 2*math.Pi*rim/cellsPerRing {
			t.Errorf("byte %d is at %.1f %.1f, but its mark is %q", at, wantX, wantY, path)
		}
	}
}

func TestAPictureIsBounded(t *testing.T) {
	marks := make([]Mark, 1000)
	for i := range 100_000 {
		marks[i%1000].Spans = append(marks[i%1000].Spans, Span{geometry.Offset(i) * 3e7, 3e7})
	}
	p := New(disk)[0]
	if arcs := strings.Count(p.Marks(marks), "A"); arcs > p.cells() || arcs < p.cells()/2 {
		t.Errorf("%d arcs for %d cells", arcs, p.cells())
	}
}

// The document must be well-formed, and hold the name as text.
func FuzzFile(f *testing.F) {
	f.Add("/</title><script>alert(1)</script>&\"'\x00\xff\uffff]]>", uint32(1000), uint32(1000))
	f.Add("/empty", uint32(0), uint32(0))
	f.Add("/evicted", uint32(5), uint32(0))
	f.Fuzz(func(t *testing.T, name string, size, resident uint32) {
		m := volume.FileMap{Path: name, Size: int64(size), ResidentBytes: int64(min(size, resident)), Groups: disk}
		m.Extents = []volume.MapExtent{{Length: m.ResidentBytes, Physical: 2e12}}
		svg := File(m, name)
		var words string
		for tokens := xml.NewDecoder(strings.NewReader(svg)); ; {
			token, err := tokens.Token()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatal(err)
			}
			if data, ok := token.(xml.CharData); ok {
				words += string(data)
			}
		}
		if !strings.Contains(words, text.Escape(name)) || strings.Contains(svg, "<script") {
			t.Errorf("%q is not text in %q", name, words)
		}
	})
}
