package volume

import (
	"os"
	"path/filepath"
	"testing"

	"reelfs/layout"
)

// The stored cold volume has one evicted movie, in a twisted object.
func TestTheStoredColdVolume(t *testing.T) {
	movie := labelled("cold", 8<<20+1)
	if *regenerate {
		f := coldFixture{newFixture(t, 24<<20, layout.TrackPair, "hdd-7200"), t.TempDir()}
		f.opts.Cold = "file://" + f.dir + "?rate=2MB/s"
		f.reopen()
		f.put("m", movie)
		f.ok(f.SetXattr(f.ino("m"), bitrateSetting, []byte("1MB/s"), 0))
		f.do(f.Evict, "m")
		f.ok(f.Close())
		for suffix, path := range map[string]string{"-cold.img": f.opts.Images[0], "-cold.reel": f.objects()[0]} {
			data, err := os.ReadFile(path)
			f.ok(err)
			f.pack(suffix, data)
		}
	}
	dir := memoryDir(t)
	f := &fixture{t: t, opts: Options{Images: []string{filepath.Join(dir, "v.img")}, Buffer: MinBuffer, Cold: "file://" + dir}}
	f.ok(os.WriteFile(f.opts.Images[0], f.unpack("-cold.img"), 0o600))
	f.Volume = must(Open(f.opts))
	defer func() { f.ok(f.Close()) }()
	m := f.fileMap("m")
	if !m.Archived || m.ResidentBytes >= m.Size {
		t.Fatalf("the stored movie is not evicted: %+v", m)
	}
	f.ok(os.Mkdir(filepath.Dir(filepath.Join(dir, m.Object)), 0o700))
	f.ok(os.WriteFile(filepath.Join(dir, m.Object), f.unpack("-cold.reel"), 0o600))
	f.expect("m", movie)
}
