// Package e2e tests the reelfs binary through real mounts.
package e2e

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
	"reelfs/layout"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

var must = mounttest.Must

// TestMain sets rapid's defaults; the command line overrides them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "6", "rapid.steps": "20"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	mounttest.Main(m)
}

func forEachLayout(t *testing.T, test func(t *testing.T, layout string)) {
	for _, policy := range layout.Policies() {
		t.Run(policy.String(), func(t *testing.T) { test(t, policy.String()) })
	}
}

// noise returns bytes that depend only on the seed and never repeat. AES stays
// fast under the race detector, where math/rand does not.
func noise(seed string, n int) []byte {
	key := sha256.Sum256([]byte(seed))
	block, err := aes.NewCipher(key[:16])
	if err != nil {
		panic(err)
	}
	data := make([]byte, n)
	cipher.NewCTR(block, key[16:]).XORKeyStream(data, data)
	return data
}

func write(t *testing.T, path string, data []byte) {
	t.Helper()
	must(t, os.WriteFile(path, data, 0o644))
}

// source writes a file beside the mount, for cp to copy in.
func source(t *testing.T, v *mounttest.Volume, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(v.Dir, name)
	write(t, path, data)
	return path
}

func checkContent(t *testing.T, path string, want []byte) {
	t.Helper()
	f, err := os.Open(path)
	must(t, err)
	defer f.Close()
	must(t, compare(f, want))
}

// scratch is reused because fresh memory is slow under the race detector.
var scratch = make([]byte, 256*kib)

// compare returns an error unless f holds exactly these bytes.
func compare(f *os.File, want []byte) error {
	for at := 0; ; at += len(scratch) {
		n, err := f.ReadAt(scratch, int64(at))
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if piece := want[at:min(at+len(scratch), len(want))]; !bytes.Equal(scratch[:n], piece) {
			return fmt.Errorf("%s is wrong from byte %d of %d", f.Name(), at+commonPrefix(scratch[:n], piece), len(want))
		}
		if n < len(scratch) {
			return nil
		}
	}
}

func commonPrefix(a, b []byte) int {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// eventually waits for what the daemon does in its own time.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
