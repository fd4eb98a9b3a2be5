package e2e

import (
	"bytes"
	"errors"
	"os"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"reelfs/hack/internal/mounttest"
)

// drawOffset favours the edges of sectors, blocks and the small-file limit.
func drawOffset(t *rapid.T, label string, limit int) int {
	unit := rapid.SampledFrom([]int{1, 4 * kib, 128 * kib, mib}).Draw(t, label+" unit")
	return max(0, unit*rapid.IntRange(0, limit/unit).Draw(t, label)+rapid.IntRange(-1, 1).Draw(t, label+" nudge"))
}

func resized(b []byte, n int) []byte { return append(b, make([]byte, max(0, n-len(b)))...)[:n] }

func TestEditsMatchAModel(t *testing.T) {
	data := noise("edits", 4*mib)
	forEachLayout(t, func(t *testing.T, layout string) {
		v := mounttest.New(t, "--size", "128M", "--layout", layout)
		kept := map[string][]byte{}
		rapid.Check(t, func(t *rapid.T) {
			check := func(err error) {
				if err != nil {
					t.Fatal(err)
				}
			}
			name := rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "name")
			f, err := os.Create(v.Path(name))
			check(err)
			model := make([]byte, 0, 10*mib)
			defer func() { kept[name] = model; check(f.Close()) }()
			t.Repeat(map[string]func(*rapid.T){
				"write": func(t *rapid.T) {
					at := drawOffset(t, "at", 6*mib)
					piece := data[rapid.IntRange(0, 9999).Draw(t, "from"):][:1+drawOffset(t, "length", 3*mib)]
					_, err := f.WriteAt(piece, int64(at))
					check(err)
					model = resized(model, max(len(model), at+len(piece)))
					copy(model[at:], piece)
				},
				"truncate": func(t *rapid.T) {
					model = resized(model, drawOffset(t, "size", 6*mib))
					check(f.Truncate(int64(len(model))))
				},
				"sync": func(*rapid.T) { check(f.Sync()) },
				"reopen": func(*rapid.T) {
					check(f.Close())
					f, err = os.OpenFile(f.Name(), os.O_RDWR, 0)
					check(err)
				},
				"read": func(*rapid.T) { check(compare(f, model)) },
			})
		})
		v.Remount()
		for name, model := range kept {
			checkContent(t, v.Path(name), model)
		}
	})
}

func TestHolesTakeNoSpace(t *testing.T) {
	const far = 100 << 30
	v := mounttest.New(t, "--size", "64M")
	empty := v.Free()
	f, err := os.Create(v.Path("sparse"))
	must(t, err)
	defer f.Close()
	_, err = f.WriteAt([]byte("island"), far)
	must(t, errors.Join(err, f.Truncate(2*far), f.Close()))
	v.Remount()

	st := stat(t, v.Path("sparse"))
	if st.Size != 2*far || st.Blocks*512 > mib || empty-v.Free() > mib {
		t.Errorf("size %d in %d blocks, and df lost %d bytes", st.Size, st.Blocks, empty-v.Free())
	}
	f, err = os.Open(v.Path("sparse"))
	must(t, err)
	defer f.Close()
	got, want := make([]byte, 2*mib), make([]byte, 2*mib)
	copy(want[mib:], "island")
	_, err = f.ReadAt(got, far-mib)
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Errorf("wrong byte at %d", far-mib+int64(commonPrefix(got, want)))
	}
}

func TestOverwriteAndTruncateReturnTheOldSpace(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	empty := v.Free()
	// Together the versions are nearly twice the volume.
	for _, version := range []string{"a", "b", "c", "d", "e", "f"} {
		v.Run("dd", "if="+source(t, v, "new", noise(version, 10*mib)), "of="+v.Path("movie"), "bs=1M", "conv=notrunc")
	}
	must(t, os.Truncate(v.Path("movie"), 3*mib+5))
	v.Remount()
	checkContent(t, v.Path("movie"), noise("f", 3*mib+5))
	if used := empty - v.Free(); used > 4*mib {
		t.Errorf("3 MiB take %d bytes", used)
	}
}

func TestDeletedFileLivesWhileOpen(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	empty := v.Free()
	movie := noise("movie", 10*mib)
	write(t, v.Path("movie"), movie)
	f, err := os.Open(v.Path("movie"))
	must(t, err)
	defer f.Close()
	must(t, os.Remove(v.Path("movie")))
	// This would take the movie's place if that were free.
	if err := os.WriteFile(v.Path("filler"), noise("filler", 32*mib), 0o644); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("filling the volume: %v", err)
	}
	must(t, compare(f, movie))
	must(t, errors.Join(f.Close(), os.Remove(v.Path("filler"))))
	eventually(t, "df shows all space free", func() bool { return v.Free() == empty })
}

func TestDamagedBytesAreNeverServed(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 8*mib)
	write(t, v.Path("movie"), movie)
	extents := v.Map("movie").Extents
	hit := extents[len(extents)/2]
	v.Unmount()
	patch(t, v.Image, hit.Physical+100, []byte{^movie[hit.Offset+100]})
	v.Mount()

	got, err := os.ReadFile(v.Path("movie"))
	if !errors.Is(err, syscall.EIO) || !bytes.HasPrefix(movie, got) {
		t.Errorf("read %d bytes, %d of them right, then %v; want EIO", len(got), commonPrefix(got, movie), err)
	}
	v.Run("cmp", "--ignore-initial=7M", source(t, v, "movie", movie), v.Path("movie"))
}

func patch(t *testing.T, path string, at int64, data []byte) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	_, err = f.WriteAt(data, at)
	must(t, errors.Join(err, f.Close()))
}
