package cold

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"reelfs/layout/geometry"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func open(t *testing.T, url string) *Store {
	t.Helper()
	s, err := Open(url)
	must(t, err)
	return s
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

// link is a simulated medium of endless objects, with a buffer that fills while nobody reads.
type link struct {
	rate   geometry.Rate
	buffer int64
	stuck  chan struct{} // If set, all but open hang until it is closed.
	onRead func(name string)
}

func (l link) hang() error {
	if l.stuck != nil {
		<-l.stuck
	}
	return nil
}

func (l link) remove(context.Context, string) error { return l.hang() }

func (l link) put(_ context.Context, _ string, _ int64, r io.Reader, _ func()) error {
	_, err := io.Copy(io.Discard, r)
	return errors.Join(err, l.hang())
}

func (l link) open(_ context.Context, name string, _, _ int64) (io.ReadCloser, error) {
	due := time.Now()
	return io.NopCloser(readFunc(func(p []byte) (int, error) {
		if full := time.Now().Add(-l.rate.Time(l.buffer)); due.Before(full) {
			due = full
		}
		n := min(len(p), 64<<10)
		due = due.Add(l.rate.Time(int64(n)))
		time.Sleep(time.Until(due))
		if l.onRead != nil {
			l.onRead(name)
		}
		return n, l.hang()
	})), nil
}

func simulated(t *testing.T, settings string, l link) *Store {
	s := open(t, "file:///simulated?"+settings)
	s.medium = l
	return s
}

func drain(ctx context.Context, s *Store, name string, length, turn int64) error {
	r, err := s.Get(ctx, name, 0, length, turn)
	if err != nil {
		return err
	}
	defer r.Close()
	_, err = io.Copy(io.Discard, r)
	return err
}

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got/want-1) > 0.05 {
		t.Errorf("%s is %g, want %g", what, got, want)
	}
}

func TestHungCallsFailAfterPatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := link{rate: 1e12, stuck: make(chan struct{})}
		defer close(l.stuck)
		s := simulated(t, "switch=10s&drives=1", l)
		start := time.Now()
		wantError(t, drain(t.Context(), s, "a", 1, 0), errUnreachable)
		wantError(t, s.Put(t.Context(), "a", 1, strings.NewReader("x")), errUnreachable)
		wantError(t, s.Delete(t.Context(), "b"), errUnreachable)
		wantError(t, s.Health().Err, errUnreachable)
		wantNear(t, "the wait", time.Since(start).Seconds(), 3*40)
	})
}

func TestTheCallersTimeAndTheQueueDoNotCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := simulated(t, "patience=1s&drives=1", link{rate: 1e6})
		go func() {
			slow := readFunc(func([]byte) (int, error) { time.Sleep(time.Hour); return 1, nil })
			if err := s.Put(t.Context(), "a", 2, slow); err != nil {
				t.Error(err)
			}
		}()
		synctest.Wait()
		start := time.Now()
		brief, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		wantError(t, drain(brief, s, "b", 1, 0), context.DeadlineExceeded)
		must(t, drain(t.Context(), s, "b", 1, 0))
		wantNear(t, "the wait", time.Since(start).Hours(), 2)
	})
}

func TestPausesDoNotMoveTheRate(t *testing.T) {
	for _, burst := range []int64{64 << 10, 1 << 20, 8 << 20} {
		synctest.Test(t, func(t *testing.T) {
			s := simulated(t, "patience=1s", link{rate: 2e6, buffer: 4 << 20})
			drive, err := s.Drive(t.Context())
			must(t, err)
			wantNear(t, "the probed rate", float64(drive.Rate), 2e6)
			r, err := s.Get(t.Context(), "a", 0, 1<<40, 0)
			must(t, err)
			defer r.Close()
			for range (128 << 20) / burst {
				_, err := io.CopyN(io.Discard, r, burst)
				must(t, err)
				time.Sleep(geometry.Rate(1e6).Time(burst))
			}
			wantNear(t, "the rate after pauses", float64(s.Health().Drive.Rate), 2e6)
			s.medium = link{rate: 1e6}
			must(t, drain(t.Context(), s, "a", 30e6, 0))
			wantNear(t, "the rate of a slower link", float64(s.Health().Drive.Rate), 1e6)
		})
	}
}

func TestThrottleIsShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := simulated(t, "rate=1MB/s", link{rate: 1e8})
		drive, err := s.Drive(t.Context())
		must(t, err)
		wantNear(t, "the rate", float64(drive.Rate), 1e6)
		start := time.Now()
		done := make(chan error)
		go func() { done <- drain(t.Context(), s, "a", 5e6, 0) }()
		must(t, s.Put(t.Context(), "b", 5e6, strings.NewReader(strings.Repeat("x", 5e6))))
		must(t, <-done)
		wantNear(t, "the time", time.Since(start).Seconds(), 10)
	})
}

func TestGetsTakeTurns(t *testing.T) {
	for turn, want := range map[int64]string{0: "aaaabbbbcccc", 128 << 10: "aabbccaabbcc"} {
		synctest.Test(t, func(t *testing.T) {
			var got string
			s := simulated(t, "drives=1", link{rate: 1e6, onRead: func(name string) { got += name }})
			var all sync.WaitGroup
			for _, name := range []string{"a", "b", "c"} {
				all.Go(func() {
					if err := drain(t.Context(), s, name, 256<<10, turn); err != nil {
						t.Error(err)
					}
				})
				synctest.Wait()
			}
			if all.Wait(); got != want {
				t.Errorf("turn %d: got %s, want %s", turn, got, want)
			}
		})
	}
}

func TestIdleGetGivesUpItsDrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := simulated(t, "drives=1", link{rate: 1e9})
		idle, err := s.Get(t.Context(), "a", 0, 1<<20, 0)
		must(t, err)
		defer idle.Close()
		for range 2 {
			start := time.Now()
			must(t, drain(t.Context(), s, "b", 1, 0))
			wantNear(t, "the wait", time.Since(start).Seconds(), 1)
			_, err = idle.Read(make([]byte, 1))
			must(t, err)
		}
	})
}

func TestFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "tape")
	s := open(t, "file://"+dir)
	put := func(name string) error { return s.Put(t.Context(), name, 1, strings.NewReader("x")) }
	wantError(t, put("v/a"), errUnreachable)
	wantError(t, s.Delete(t.Context(), "v/a"), errUnreachable)
	wantError(t, drain(t.Context(), s, "v/a", 1, 0), errUnreachable)
	must(t, os.Mkdir(dir, 0o755))
	must(t, put("v/a"))
	for name, want := range map[string]os.FileMode{"v": 0o700, "v/a": 0o600} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm() != want {
			t.Errorf("%s: %v, %v, want mode %v", name, info, err, want)
		}
	}
	for _, name := range []string{"", ".", "../a", "v//a"} {
		if put(name) == nil {
			t.Errorf("accepted the name %q", name)
		}
	}
	must(t, os.WriteFile(filepath.Join(dir, "v/a"+partSuffix), nil, 0o600))
	must(t, s.Delete(t.Context(), "v/a"))
	must(t, os.Remove(filepath.Join(dir, "v")))
}

func TestAnswersThatTheRealServerNeverGives(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "key")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
		switch name := filepath.Base(r.URL.Path); name {
		case "whole":
			fmt.Fprint(w, "0123456789")
		case "broken":
			w.Header().Set("Content-Range", "bytes 1-2/10")
			w.Header().Set("Content-Length", "2")
			w.WriteHeader(http.StatusPartialContent)
		default:
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprintf(w, "<Error><Code>%s</Code><Message>hunter2</Message></Error>", name)
		}
	}))
	defer server.Close()
	s := open(t, "s3://movies?region=r&endpoint="+server.URL)
	for name, want := range map[string]string{
		"whole": "ignores ranges", "broken": "cut short", "InvalidObjectState": "not yet thawed", "Odd": "403 Odd",
	} {
		r, err := s.Get(t.Context(), name, 1, 2, 0)
		if err == nil {
			_, err = io.ReadAll(r)
		}
		if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "hunter2") {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestEndpointFromTheEnvironment(t *testing.T) {
	t.Setenv("AWS_ENDPOINT_URL_S3", "")
	t.Setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
	if got := open(t, "s3://movies").medium.(*bucket).client.EndpointURL().String(); got != "http://127.0.0.1:9" {
		t.Errorf("endpoint %s", got)
	}
}

var badURLs = []string{
	"/hunter2", "ftp://hunter2/a", "file://hunter2/a", "file:hunter2", "s3://key:hunter2@movies", "s3://key:hunter2/x@movies",
	"s3://key:12/hunter2@movies", "s3://movies?secret=hunter2", "s3://movies?hunter2", "s3://movies#hunter2",
	"s3://movies?endpoint=http://key:hunter2@127.0.0.1", "s3://movies?endpoint=127.0.0.1/hunter2", "file:///a?region=hunter2",
	"file:///a?rate=hunter2", "file:///a?drives=0", "file:///a?jobs=1&jobs=2", "file:///a?switch=-1s", "file:///a?patience=0",
}

func TestBadURLsAreRefusedWithoutEcho(t *testing.T) {
	for _, url := range badURLs {
		if _, err := Open(url); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, url := range append(badURLs, "file:///a?rate=20M&switch=1m", "s3://movies/a?endpoint=127.0.0.1:9") {
		f.Add(url)
	}
	f.Fuzz(func(t *testing.T, url string) {
		if s, err := Open(url); err == nil && (s.patience() <= 0 || strings.ContainsAny(s.String(), "?\n")) {
			t.Errorf("opened %q with patience %v", s, s.patience())
		}
	})
}
