package s3test_test

// These tests of fs/cold are here because only hack/ may import the server.

import (
	"bytes"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"reelfs/fs/cold"
	"reelfs/hack/internal/s3test"
)

const name = "0123abcd/7-abcdef.reel"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "\n") {
		t.Fatalf("got %v, want one line with %q", err, cause)
	}
}

func open(t *testing.T, url string) *cold.Store {
	t.Helper()
	s, err := cold.Open(url)
	must(t, err)
	return s
}

func start(t *testing.T) (*s3test.Server, *cold.Store) {
	server := s3test.Start(t)
	server.Setenv()
	return server, open(t, server.URL("a/b"))
}

func random(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func get(t *testing.T, s *cold.Store, offset, length int64) ([]byte, error) {
	r, err := s.Get(t.Context(), name, offset, length, 0)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func files(t *testing.T, dir string) (found []string) {
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		// The server keeps its lock files.
		if err == nil && !entry.IsDir() && !strings.Contains(path, "lock") {
			found = append(found, path)
		}
		return err
	}))
	return found
}

func TestBothStoresKeepTheContract(t *testing.T) {
	server, bucket := start(t)
	folder := t.TempDir()
	for dir, s := range map[string]*cold.Store{server.Dir: bucket, folder: open(t, "file://"+folder)} {
		t.Log(s)
		must(t, s.Delete(t.Context(), name))
		for _, size := range []int64{0, 1000, 33<<20 + 5} {
			data := random(int(size))
			must(t, s.Put(t.Context(), name, size, bytes.NewReader(data)))
			// A failed Put leaves the old object.
			wantError(t, s.Put(t.Context(), name, size+1, bytes.NewReader(make([]byte, size))), "cut short")
			for _, r := range [][2]int64{{0, size}, {size / 3, size / 2}, {size, 0}} {
				got, err := get(t, s, r[0], r[1])
				must(t, err)
				if !bytes.Equal(got, data[r[0]:][:r[1]]) {
					t.Fatalf("range %v of %d bytes differs", r, size)
				}
			}
			_, err := get(t, s, max(size-1, 0), 2)
			wantError(t, err, "cut short")
			_, err = get(t, s, size+1, 1)
			wantError(t, err, "cut short")
		}
		must(t, s.Delete(t.Context(), name))
		_, err := get(t, s, 0, 1)
		wantError(t, err, "missing object")
		wantError(t, s.Health().Err, "missing object")
		drive, err := open(t, map[string]string{server.Dir: server.URL("a/b"), folder: "file://" + folder}[dir]).Drive(t.Context())
		if err != nil || drive.Rate <= 0 {
			t.Fatalf("drive %+v, %v", drive, err)
		}
		must(t, s.Delete(t.Context(), name))
		must(t, s.Health().Err)
		if left := files(t, dir); len(left) > 0 {
			t.Fatalf("left behind: %q", left)
		}
	}
}

type hook func()

func (h hook) Read([]byte) (int, error) { h(); return 0, io.EOF }

func TestDeleteClearsAnUploadThatACrashLeft(t *testing.T) {
	server, s := start(t)
	data := io.MultiReader(bytes.NewReader(random(17<<20)), hook(server.Kill), bytes.NewReader(random(1)))
	wantError(t, s.Put(t.Context(), name, 17<<20+1, data), "unreachable")
	server.Restart()
	_, err := get(t, s, 0, 1)
	wantError(t, err, "missing object")
	if len(files(t, server.Dir)) == 0 {
		t.Fatal("the crash left no part to clear")
	}
	must(t, s.Delete(t.Context(), name))
	if left := files(t, server.Dir); len(left) > 0 {
		t.Fatalf("left behind: %q", left)
	}
}

func TestReadOutlastsARestart(t *testing.T) {
	server, s := start(t)
	data := random(32 << 20)
	must(t, s.Put(t.Context(), name, int64(len(data)), bytes.NewReader(data)))
	r, err := s.Get(t.Context(), name, 5, int64(len(data)-5), 0)
	must(t, err)
	defer r.Close()
	got, err := io.ReadAll(io.MultiReader(io.LimitReader(r, 1<<20), hook(server.Restart), r))
	must(t, err)
	if !bytes.Equal(got, data[5:]) {
		t.Fatal("the resumed read differs")
	}
}

func TestCredentials(t *testing.T) {
	server, _ := start(t)
	file := filepath.Join(t.TempDir(), "credentials")
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", file)
	t.Setenv("AWS_CONFIG_FILE", os.DevNull)
	put := func(url string) error { return open(t, url).Put(t.Context(), name, 1, strings.NewReader("x")) }
	wantError(t, put(strings.Replace(server.URL(""), s3test.Bucket, "other", 1)), "missing bucket")
	wantError(t, open(t, strings.Replace(server.URL(""), s3test.Bucket, "other", 1)).Delete(t.Context(), name), "missing bucket")
	for _, variable := range []string{"AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID"} {
		t.Setenv(variable, "hunter2")
		err := put(server.URL(""))
		wantError(t, err, "wrong credentials")
		if text := err.Error(); strings.Contains(text, "hunter2") || strings.Contains(text, server.AccessKey) {
			t.Fatalf("a secret in %q", text)
		}
	}
	for _, variable := range []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY", "AWS_SECRET_KEY", "AWS_PROFILE"} {
		t.Setenv(variable, "")
	}
	t.Setenv("MINIO_ROOT_USER", server.AccessKey)
	t.Setenv("MINIO_ROOT_PASSWORD", server.SecretKey)
	must(t, put(server.URL("")))
	for _, variable := range []string{"MINIO_ROOT_USER", "MINIO_ROOT_PASSWORD", "MINIO_ACCESS_KEY", "MINIO_SECRET_KEY"} {
		t.Setenv(variable, "")
	}
	must(t, os.WriteFile(file, []byte("[default]\naws_access_key_id="+server.AccessKey+"\naws_secret_access_key="+server.SecretKey+"\n"), 0o600))
	must(t, put(server.URL("")))
}

func TestFetchReadsAWholeObject(t *testing.T) {
	server, s := start(t)
	header, err := cold.Manifest{Path: "film.mkv", Block: 4096}.Encode()
	must(t, err)
	must(t, s.Put(t.Context(), name, int64(len(header)), bytes.NewReader(header)))
	r, err := cold.Fetch(t.Context(), server.URL("a/b/"+name))
	must(t, err)
	defer r.Close()
	must(t, iotest.TestReader(r, header))
}
