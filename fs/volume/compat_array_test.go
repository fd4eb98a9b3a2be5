package volume

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// storedArrayFiles are short of a sector, of a block, and several blocks long.
func storedArrayFiles() map[string][]byte {
	return map[string][]byte{"tiny": labelled("tiny", 7), "small": labelled("small", 50_000), "movie": labelled("movie", layout.SmallFile+5000)}
}

// storedPlan is in the array's superblock, and storedPatience with it.
var storedPlan = layout.Zoning{Policy: layout.VARB, Bands: []layout.Band{{To: 4 << 20, Block: 512 << 10}, {From: 8 << 20, To: 12 << 20, Block: 256 << 10}}}

const storedPatience = 3 * time.Second

func storedMember(disk int) string { return fmt.Sprintf("-array-%d.img", disk) }

func storeArray(t *testing.T) {
	var images [][]byte
	t.Run("format", func(t *testing.T) {
		// The labels keep the paths, so those are relative.
		t.Chdir(t.TempDir())
		f := newFixture(t, 16<<20, layout.TrackPair, "hdd-7200", func(o *FormatOptions) {
			o.Images, o.Parity = []string{"0.img", "1.img", "2.img"}, 1
			// A plan is in the offsets of its profile.
			o.Profiles = []geometry.Profile{{Name: "stored", RPM: 7200, Zones: []geometry.Zone{{Size: 16 << 20, Rate: 200 * geometry.MBps}}}}
			o.Zoning, o.Patience = storedPlan, storedPatience
		})
		for name, data := range storedArrayFiles() {
			f.put(name, data)
		}
		f.ok(f.Close())
		for _, path := range f.opts.Images {
			data, err := os.ReadFile(path)
			f.ok(err)
			images = append(images, data)
		}
	})
	for i, data := range images {
		(&fixture{t: t}).pack(storedMember(i), data)
	}
}

func TestTheStoredArray(t *testing.T) {
	if *regenerate {
		storeArray(t)
	}
	var images [][]byte
	for i := range 3 {
		images = append(images, (&fixture{t: t}).unpack(storedMember(i)))
	}
	// What docs/format.md says of chunks and parity, apart from the code that reads them.
	at := bytes.Index(images[0], []byte("small0"))
	const chunk = 7 * layout.Sector
	a, b, p := images[0][at:][:chunk], images[1][at:][:chunk], images[2][at:][:chunk]
	if !bytes.Equal(slices.Concat(a, b), resized(storedArrayFiles()["small"], 2*chunk)) {
		t.Error("a short block is not cut into equal chunks of whole sectors")
	}
	double := func(x byte) byte { return x<<1 ^ x>>7*0x1d }
	for i := range p {
		if p[i] != double(a[i])^a[i]^double(b[i]) {
			t.Fatalf("byte %d of the parity is not 3a + 2b", i)
		}
	}

	for missing := range images {
		dir, f := memoryDir(t), &fixture{t: t, opts: Options{Buffer: MinBuffer}}
		for i, image := range images {
			if f.opts.Images = append(f.opts.Images, filepath.Join(dir, storedMember(i))); i != missing {
				f.ok(os.WriteFile(f.opts.Images[i], image, 0o600))
			}
		}
		f.Volume = must(Open(f.opts))
		if !reflect.DeepEqual(f.sb.Zoning, storedPlan) || f.sb.Patience != storedPatience {
			t.Errorf("the plan reads as %+v, with a patience of %v", f.sb.Zoning, f.sb.Patience)
		}
		for name, data := range storedArrayFiles() {
			f.expect(name, data)
		}
		f.ok(f.Close())
	}
}
