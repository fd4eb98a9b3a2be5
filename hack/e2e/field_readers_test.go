package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

const (
	featureSize = 96 * mib
	// featureRate is in bytes a second.
	featureRate = 2_500_000
	// cinemaBuffer is well under the movie's size, so a viewer needs the disk.
	cinemaBuffer = 32 * mib
	request      = 128 * kib
	// opening is enough sequential reading to become a stream.
	opening = 9 * mib
)

// cinema is a volume that holds one movie.
type cinema struct {
	*mounttest.Volume
	t     *testing.T
	movie []byte
}

var feature = sync.OnceValue(func() []byte { return noise("feature", featureSize) })

// newCinema returns one with nothing cached and no upkeep left to read the disk.
func newCinema(t *testing.T, prepare ...func(cinema)) cinema {
	c := cinema{mounttest.New(t, "--size", "512M"), t, feature()}
	write(t, c.Path("movie"), c.movie)
	must(t, unix.Setxattr(c.Path("movie"), "user.reelfs.bitrate", fmt.Append(nil, 8*featureRate), 0))
	for _, f := range prepare {
		f(c)
	}
	c.Unmount()
	c.Mount("--buffer", fmt.Sprint(cinemaBuffer))
	eventually(t, "upkeep is done", func() bool { return c.Status().UpkeepWaiting == 0 })
	return c
}

func (c cinema) open() *os.File { return openFile(c.t, c.Path("movie"), os.O_RDONLY) }

// readOnce is one system call, with none of Go's retries.
func (c cinema) readOnce(f *os.File, buf []byte, at int) error {
	want := c.movie[at:min(at+len(buf), len(c.movie))]
	n, err := unix.Pread(int(f.Fd()), buf, int64(at))
	if err != nil || !bytes.Equal(buf[:n], want) {
		return fmt.Errorf("reading %d bytes at %d: got %d, of which %d are right: %w", len(want), at, n, commonPrefix(buf[:max(n, 0)], want), err)
	}
	return nil
}

func (c cinema) read(f *os.File, from, length int) {
	c.t.Helper()
	buf := make([]byte, request)
	for at := from; at < from+length; at += request {
		must(c.t, c.readOnce(f, buf[:min(request, from+length-at)], at))
	}
}

// expectStreams wants guaranteed streams at exactly these positions, in order.
func (c cinema) expectStreams(positions ...int64) []mounttest.Stream {
	c.t.Helper()
	streams := c.Status().Streams
	slices.SortFunc(streams, func(a, b mounttest.Stream) int { return int(a.Position - b.Position) })
	if !slices.EqualFunc(streams, positions, func(s mounttest.Stream, at int64) bool { return s.Guaranteed && s.Position == at }) {
		c.t.Fatalf("streams %+v, want guaranteed ones at %v", streams, positions)
	}
	return streams
}

// fetched returns the bytes that the daemon reads while f runs.
func (c cinema) fetched(f func()) int64 {
	before := c.BytesRead()
	f()
	return c.BytesRead() - before
}

// playDuring repeats disturb until a viewer has played more than was buffered
// for it at first. The viewer must stay the only stream, and never be late.
func (c cinema) playDuring(disturb func()) {
	f := c.open()
	c.read(f, 0, opening)
	buffered := int(c.expectStreams(opening)[0].BufferedS * featureRate)
	end := opening + (buffered/request+32)*request
	played := make(chan error, 1)
	go func() {
		var err error
		buf, start := make([]byte, request), time.Now()
		for at := opening; at < end && err == nil; at += request {
			time.Sleep(time.Until(start.Add(time.Duration(at-opening) * time.Second / featureRate)))
			err = c.readOnce(f, buf, at)
		}
		played <- err
	}()
	for len(played) == 0 {
		disturb()
		if s := c.Status(); len(s.Streams) != 1 || !s.Streams[0].Guaranteed || s.LateReads > 0 || s.BufferBytes > cinemaBuffer {
			c.t.Errorf("want one guaranteed stream, no late read and the buffer in budget: %+v", s)
			break
		}
	}
	must(c.t, <-played)
	c.expectStreams(int64(end))
}

func TestThumbnailerLeavesTheViewerAlone(t *testing.T) {
	c := newCinema(t)
	viewer := c.open()
	c.read(viewer, 0, opening)
	for _, at := range []int{0, opening - mib, opening, featureSize / 2} {
		f := c.open()
		c.read(f, at, mib)
		must(t, f.Close())
		if s := c.expectStreams(opening)[0]; s.BufferedS == 0 {
			t.Errorf("a thumbnail at %d cost the viewer its buffer", at)
		}
	}
	c.read(viewer, opening, request)
	c.expectStreams(opening + request)
}

func TestReadsAcrossSlicesAreWhole(t *testing.T) {
	c := newCinema(t)
	f, buf := c.open(), make([]byte, 3*mib)
	extents := c.Map("movie").Extents
	if len(extents) < 4 {
		t.Fatalf("the movie has only %d extents", len(extents))
	}
	for _, e := range extents {
		for _, length := range []int{2, request + 1, len(buf)} {
			must(t, c.readOnce(f, buf[:length], max(int(e.Offset+e.Length)-length/2, 0)))
		}
	}
}

func TestLookupBringsFullAttributes(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	poster := noise("poster", 300*kib+1)
	write(t, v.Path("poster"), poster)
	want := stat(t, v.Path("poster"))
	v.Remount()
	// This asks the daemon for the lookup and nothing else.
	var got unix.Statx_t
	must(t, unix.Statx(unix.AT_FDCWD, v.Path("poster"), unix.AT_STATX_DONT_SYNC, unix.STATX_BASIC_STATS, &got))
	if int64(got.Size) != want.Size || uint32(got.Mode) != want.Mode || got.Ino != want.Ino || got.Nlink != 1 || got.Blocks == 0 ||
		!time.Unix(got.Mtime.Sec, int64(got.Mtime.Nsec)).Equal(time.Unix(want.Mtim.Unix())) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	checkContent(t, v.Path("poster"), poster)
}

func TestStreamSurvivesReopeningBetweenRanges(t *testing.T) {
	c := newCinema(t)
	f := c.open()
	c.read(f, 0, opening)
	const ranges = 12
	fetched := c.fetched(func() {
		// No range is long enough to earn a stream of its own.
		for at := opening; at < opening+ranges*mib; at += mib {
			must(t, f.Close())
			time.Sleep(20 * time.Millisecond) // Release comes after close has returned.
			f = c.open()
			c.read(f, at, mib)
			c.expectStreams(int64(at + mib))
		}
	})
	if fetched > ranges*mib+cinemaBuffer {
		t.Errorf("%d MiB in ranges fetched %d bytes", ranges, fetched)
	}
	must(t, f.Close())
	eventually(t, "the grace ends", func() bool { return len(c.Status().Streams) == 0 })
}

func TestLibraryScanDisturbsNoViewer(t *testing.T) {
	const files = 300
	c := newCinema(t, func(c cinema) {
		// Sparse files stand in for movies, of which a scan reads only the head.
		for i := range files {
			write(t, c.Path(fmt.Sprint(i)), c.movie[:3*request])
			must(t, os.Truncate(c.Path(fmt.Sprint(i)), 1<<30))
		}
	})
	c.playDuring(func() {
		var held []*os.File
		for i := range files {
			held = append(held, openFile(t, c.Path(fmt.Sprint(i)), os.O_RDONLY))
			c.read(held[i], 0, 2*request)
		}
		if s := c.Status(); s.BufferBytes > cinemaBuffer || len(s.Streams) != 1 {
			t.Errorf("with %d files open: %+v", files, s)
		}
		for _, f := range held {
			must(t, f.Close())
		}
	})
}

func TestTwoViewersOfOneMovieAreTwoStreams(t *testing.T) {
	const apart = featureSize / 2
	c := newCinema(t)
	early, late := c.open(), c.open()
	for at := 0; at < opening; at += mib {
		c.read(early, apart+at, mib)
		c.read(late, at, mib)
	}
	c.expectStreams(opening, apart+opening)
	must(t, early.Close())
	c.read(late, opening, mib)
	eventually(t, "one viewer is left", func() bool { return len(c.Status().Streams) == 1 })
	c.expectStreams(opening + mib)
}

func TestReorderedReadsAreNoSeek(t *testing.T) {
	const length = 24 * mib
	c := newCinema(t)
	f := c.open()
	fetched := c.fetched(func() {
		for at := 0; at < length; at += 4 * request {
			for _, i := range []int{0, 2, 1, 3} {
				c.read(f, at+i*request, request)
			}
		}
	})
	c.expectStreams(length)
	if fetched > length+cinemaBuffer {
		t.Errorf("%d bytes fetched for %d", fetched, length)
	}
}

func TestCopyingInDisturbsNoViewer(t *testing.T) {
	c := newCinema(t)
	c.playDuring(func() { write(t, c.Path("copy"), c.movie) })
	checkContent(t, c.Path("copy"), c.movie)
}

func TestProbingHeadAndTailIsCheap(t *testing.T) {
	c := newCinema(t)
	f := c.open()
	fetched := c.fetched(func() {
		c.read(f, 0, 32*kib)
		c.read(f, featureSize-300*kib, 300*kib)
		c.read(f, 32*kib, request)
		c.expectStreams()
	})
	t.Logf("the probes fetched %d bytes", fetched)
	if fetched > 4*mib {
		t.Error("want at most 4 MiB")
	}
}

func TestRandomReadsFetchLittleMore(t *testing.T) {
	const reads, length = 200, 64 * kib
	c := newCinema(t)
	f, random := c.open(), rand.New(rand.NewPCG(1, 1))
	fetched := c.fetched(func() {
		for range reads {
			c.read(f, random.IntN(featureSize-length), length)
		}
		c.expectStreams()
	})
	// Checking whole blocks alone makes it three times.
	t.Logf("amplification %.1f", float64(fetched)/(reads*length))
	if fetched > 5*reads*length {
		t.Error("want at most 5")
	}
}

func TestSignalsNeverFailARead(t *testing.T) {
	c := newCinema(t)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	reader, stop := unix.Gettid(), make(chan struct{})
	defer close(stop)
	go func() {
		for {
			select {
			case <-stop:
				return
			case <-time.After(100 * time.Microsecond):
				// Go sends itself this one to preempt a goroutine.
				_ = unix.Tgkill(os.Getpid(), reader, unix.SIGURG)
			}
		}
	}()
	for at := 0; at < featureSize; at += 8 * mib {
		fd, err := unix.Open(c.Path("movie"), unix.O_RDONLY|unix.O_CLOEXEC, 0)
		must(t, err)
		f := os.NewFile(uintptr(fd), "movie")
		t.Cleanup(func() { f.Close() })
		c.read(f, at, 8*mib)
		if _, err := f.ReadAt(make([]byte, 1), featureSize); !errors.Is(err, io.EOF) {
			t.Errorf("at the end: %v", err)
		}
	}
}
