package main

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"reelfs/layout/geometry"
)

func TestProfileReplacesOnlyAProfile(t *testing.T) {
	t.Chdir(t.TempDir())
	want := geometry.Default()
	for range 2 {
		if err := writeProfile(want, "disk.json", io.Discard); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := geometry.LoadProfile("disk.json"); err != nil || !cmp.Equal(got, want) {
		t.Errorf("read back %+v, %v", got, err)
	}
	for _, name := range []string{"film.mkv", "flat"} {
		if err := os.WriteFile(name, []byte("the only copy"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, path := range []string{"film.mkv", "flat", ".", "", "absent/disk.json"} {
		if writeProfile(want, path, io.Discard) == nil {
			t.Errorf("wrote to %q", path)
		}
	}
}

func TestBadProfileIsNamedOnce(t *testing.T) {
	var stderr strings.Builder
	if run([]string{"simulate", "--disk", "floppy"}, io.Discard, &stderr); strings.Count(stderr.String(), "floppy") != 1 {
		t.Error(stderr.String())
	}
}
