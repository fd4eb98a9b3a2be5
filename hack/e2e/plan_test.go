package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"reelfs/hack/internal/mounttest"
	"reelfs/layout"
	"reelfs/layout/plan"
)

func TestAVolumeFollowsItsPlan(t *testing.T) {
	const size = 128 * mib
	movie := noise("movie", 30*mib)
	for _, policy := range []string{"fixb", "varb"} {
		t.Run(policy, func(t *testing.T) {
			v := mounttest.NewSandbox(t).Volume()
			path := filepath.Join(v.Dir, "plan.json")
			v.Run("reelfs", strings.Fields("plan --disk hp-c2247 --bitrate 3M --streams 6 --working-set 500MB --layout "+policy+" -o "+path)...)
			text, err := os.ReadFile(path)
			must(t, err)
			p, err := plan.Parse(text)
			must(t, err)
			v.Format("--size", fmt.Sprint(size), "--plan", path)
			v.Mount()
			v.Remount()

			write(t, v.Path("movie"), movie)
			m, bands := v.Map("movie"), p.Zoning().Scale(p.Disk.Capacity(), size).Bands
			if m.Layout != policy || !m.OnPattern || len(bands) < 2 || bands[len(bands)-1].To > size*9/10 {
				t.Fatalf("the movie lies as %s, on pattern: %t, in %+v", m.Layout, m.OnPattern, bands)
			}
			held := make([]int64, len(bands))
			for _, e := range m.Extents {
				// The first bytes may be packed, and bands begin on whole blocks.
				i := slices.IndexFunc(bands, func(b layout.Band) bool {
					return e.Physical >= int64(b.From) && e.Physical+e.Length <= int64(b.To)+128*kib
				})
				if i >= 0 {
					held[i] += e.Length
				} else if e.Offset >= layout.SmallFile {
					t.Fatalf("extent %+v is in none of %+v", e, bands)
				}
			}
			for i, b := range bands {
				if ratio := float64(held[i]) / float64(b.Block) / (float64(held[0]) / float64(bands[0].Block)); ratio < 0.85 || ratio > 1.15 {
					t.Errorf("bands %+v hold %v bytes, which is not as many blocks in each", bands, held)
				}
			}

			// What the plan wastes still takes movies.
			rest := noise("rest", int(v.Free()))
			write(t, v.Path("rest"), rest)
			if stored := len(movie) + len(rest); stored < size*97/100 {
				t.Errorf("full at %d bytes of %d", stored, size)
			}
			checkContent(t, v.Path("movie"), movie)
			checkContent(t, v.Path("rest"), rest)
		})
	}
}
