package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"reelfs/layout"
	"reelfs/layout/plan"
)

// A plan is for one disk, so every disk of an array keeps to its bands.
func TestEveryDiskOfAnArrayFollowsThePlan(t *testing.T) {
	const size = 64 * mib
	movie := noise("movie", 24*mib)
	for _, c := range []struct{ parity, groups int }{{0, 3}, {1, 1}} {
		t.Run(fmt.Sprint("parity ", c.parity), func(t *testing.T) {
			v, disks := newArray(t)
			v.Run("reelfs", strings.Fields("plan --disk hp-c2247 --bitrate 3M --streams 6 --working-set 500MB --layout varb -o plan.json")...)
			text, err := os.ReadFile(filepath.Join(v.Dir, "plan.json"))
			must(t, err)
			p, err := plan.Parse(text)
			must(t, err)
			v.Format("--size", fmt.Sprint(size), "--plan", "plan.json", "--parity", fmt.Sprint(c.parity))
			v.Mount()
			write(t, v.Path("movie"), movie)

			m, bands := v.Map("movie"), p.Zoning().Scale(p.Disk.Capacity(), size).Bands
			if m.Layout != "varb" || !m.OnPattern || len(bands) < 2 || bands[len(bands)-1].To > size*9/10 {
				t.Fatalf("the movie lies as %s, on pattern: %t, in %+v", m.Layout, m.OnPattern, bands)
			}
			used := map[[2]int]bool{}
			for _, e := range m.Extents {
				band := slices.IndexFunc(bands, func(b layout.Band) bool { return e.Physical >= int64(b.From) && e.Physical < int64(b.To) })
				if band >= 0 {
					used[[2]int{e.Disk, band}] = true
				} else if e.Offset >= layout.SmallFile {
					t.Fatalf("extent %+v is in none of %+v", e, bands)
				}
			}
			if dataDisks := len(disks) - c.parity; len(used) != dataDisks*len(bands) {
				t.Errorf("the movie uses %v of %d disks with %d bands", used, dataDisks, len(bands))
			}

			v.Unmount()
			v.SetDisks(disks[c.parity:]...)
			v.Mount()
			checkContent(t, v.Path("movie"), movie)
		})
	}
}
