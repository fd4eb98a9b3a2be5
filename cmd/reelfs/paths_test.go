package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestHides(t *testing.T) {
	top := resolve(t.TempDir())
	if err := os.MkdirAll(filepath.Join(top, "mnt", "sub"), 0o700); err != nil {
		t.Fatal(err)
	}
	for link, target := range map[string]string{
		"alias": "mnt", "deep": top + "/mnt/sub", "in.img": "mnt/a.img", "mnt/out.img": "../a.img", "loop": "loop/x",
	} {
		if err := os.Symlink(target, filepath.Join(top, link)); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(top)
	for path, want := range map[string]bool{
		"a.img": false, "mnt.img": false, "mnt2/a.img": false, "mnt/../a.img": false, "loop/a.img": false,
		"mnt": true, "mnt/a.img": true, "mnt/new/a.img": true, "alias/a.img": true,
		"deep/../a.img": true, "in.img": true, "mnt/out.img": true,
	} {
		abs, err := absolute(path)
		if got := hides(top+"/mnt", abs); got != want || err != nil {
			t.Errorf("%q (%q): got %v, %v", path, abs, got, err)
		}
		if !hides("/", abs) {
			t.Errorf("%q is not under the root", abs)
		}
	}
}
