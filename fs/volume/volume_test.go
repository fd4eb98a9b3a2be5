package volume

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fixture is a volume on an image file.
type fixture struct {
	*Volume
	t    *testing.T
	opts Options
	// damaged excuses the volume from the check that ends every test.
	damaged bool
}

func must[T Attr | int | int64 | *Handle | *Volume | FileMap | Summary | []Entry | Findings | []Outcome](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (f *fixture) ok(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func newFixture(t *testing.T, size int64, policy layout.Policy, profile string, adjust ...func(*FormatOptions)) *fixture {
	t.Helper()
	p, _ := geometry.Builtin(profile)
	f := &fixture{t: t, opts: Options{Images: []string{filepath.Join(t.TempDir(), "v.img")}, Buffer: MinBuffer}}
	format := FormatOptions{DiskOptions: DiskOptions{Images: f.opts.Images, Size: size, Profiles: []geometry.Profile{p}}, Layout: policy}
	for _, a := range adjust {
		a(&format)
	}
	must(Format(format))
	f.opts.Images = format.Images
	f.Volume = must(Open(f.opts))
	t.Cleanup(func() {
		if err := f.Close(); err != nil && !f.damaged {
			t.Error(err)
		}
		if !f.damaged {
			if found, err := Check(context.Background(), CheckOptions{Options: f.opts, Data: true}); err != nil || len(found.Problems) > 0 {
				t.Errorf("fsck: %+v, %v", found.Problems, err)
			}
		}
	})
	return f
}

func (f *fixture) reopen() {
	f.t.Helper()
	f.ok(f.Close())
	f.Volume = must(Open(f.opts))
}

func (f *fixture) create(name string) *Handle {
	return must(f.OpenFile(must(f.Make(Root, name, NewNode{Mode: 0o644})).Ino))
}

func (f *fixture) open(name string) *Handle {
	return must(f.OpenFile(must(f.Lookup(Root, name)).Ino))
}

func (f *fixture) put(name string, data []byte) {
	f.t.Helper()
	h := f.create(name)
	defer h.Close()
	f.ok(h.WriteAt(data, 0))
	f.ok(h.Flush())
}

func (f *fixture) expect(name string, want []byte) {
	f.t.Helper()
	h := f.open(name)
	defer h.Close()
	got := bytes.Repeat([]byte{0xEE}, len(want)+1)
	if got = got[:must(h.ReadAt(got, 0))]; !bytes.Equal(got, want) {
		at := 0
		for at < min(len(got), len(want)) && got[at] == want[at] {
			at++
		}
		f.t.Fatalf("%s has %d bytes, want %d; they differ from byte %d", name, len(got), len(want), at)
	}
}

func noise(seed uint64, n int64) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}

// fill writes to h until the volume is full, and returns how much fitted.
func (f *fixture) fill(h *Handle) int64 {
	f.t.Helper()
	chunk := noise(1, f.block)
	for at := int64(0); ; at += f.block {
		if err := h.WriteAt(chunk, at); errors.Is(err, syscall.ENOSPC) {
			return at
		} else if err != nil {
			f.t.Fatal(err)
		}
	}
}
