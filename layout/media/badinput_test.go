package media

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"reelfs/layout/internal/mediatest"
)

func small(name string) []byte {
	return contents(writers[name](mediatest.Movie(400*time.Millisecond, 2e3, 200*time.Millisecond)))
}

// indexAnything returns why data has no timeline, or "" if it has a proper one.
func indexAnything(t testing.TB, data []byte) string {
	t.Helper()
	got, err := Index(context.Background(), bytes.NewReader(data), int64(len(data)))
	if err == nil {
		checkShape(t, got, int64(len(data)))
		return ""
	}
	var format *FormatError
	if !errors.As(err, &format) || strings.ContainsFunc(err.Error(), func(r rune) bool { return r < ' ' || r > '~' }) {
		t.Fatalf("not a printable FormatError: %q", err)
	}
	return err.Error()
}

func TestOtherFilesAreUnknown(t *testing.T) {
	for _, text := range []string{
		"", "G", "1\n00:00:01,000 --> 00:00:02,000\nGo on\n", "The free movie of the week", strings.Repeat("\x00", 9000),
		"\xff\xd8\xff\xe0\x00\x10JFIF\x00", "GIF89a" + strings.Repeat("\x01", 900), "RIFF\x00\x00\x00\x00WEBPVP8 ", "\x00\x00\x00\x1cftypavif",
	} {
		if reason := indexAnything(t, []byte(text)); !strings.HasPrefix(reason, "unknown container") {
			t.Errorf("%.20q: the reason is %q", text, reason)
		}
	}
}

func TestTruncatedFilesSaySo(t *testing.T) {
	for _, name := range writerNames() {
		f := writers[name](mediatest.Movie(4*time.Second, 1e5, time.Second))
		reason := indexAnything(t, contents(f)[:f.Packets[len(f.Packets)/2].End-1])
		// A broadcast has no proper end, so what is there counts.
		if broadcast := name == "ts" || name == "ps"; broadcast && reason != "" || !broadcast && !strings.HasPrefix(reason, "truncated") {
			t.Errorf("%s: the reason is %q", name, reason)
		}
	}
}

func TestLiesAreNamed(t *testing.T) {
	const huge = "\x7f\xff\xff\xff"
	for _, c := range []struct {
		file, marker string
		after        int // where to write, from the marker's start
		lie, want    string
	}{
		{"mp4", "stsz", 12, huge, "claims more entries"},
		{"mp4", "stsz", 8, "\x00\x00\x00\x01" + huge, "tables disagree"},
		{"mp4", "stsz", 16, huge, "truncated"},
		{"mp4", "co64", 12, "\xff", "impossible offset"},
		{"mp4", "mdhd", 16, "\x00\x00\x00\x00", "no time scale"},
		{"mp4", "stts", 16, huge, "48 hours"},
		{"mp4", "moov", 0, "free", "no index"},
		{"mp4", "trak", -4, "\x00\x00\x00\x04", "wrong size"},
		{"fragmented", "trun", 8, huge, "too short"},
		{"fragmented", "tfhd", 8, huge, "no track"},
		{"matroska", "\x1f\x43\xb6\x75", 0, "\x00", "unreadable"},
		{"matroska", "\xe7\x88", 0, "\xec", "no timestamp"},
		{"matroska", "\x2a\xd7\xb1", 4, "\xff", "no time scale"},
		{"opendml", "ix00", 12, huge, "claims more entries"},
		{"bare-avi", "01wb", 0, "\x00", "unreadable"},
		{"flv", "FLV", 16, "\x02", "damaged"},
		{"ogg", "OpusHead", 8, "junk", "unreadable"},
	} {
		data := small(c.file)
		copy(data[bytes.Index(data, []byte(c.marker))+c.after:], c.lie)
		if reason := indexAnything(t, data); !strings.Contains(reason, c.want) {
			t.Errorf("%s, %q: the reason is %q, want %q", c.file, c.marker, reason, c.want)
		}
	}
}

func TestBroadcastsSurviveSomeJunk(t *testing.T) {
	for _, name := range []string{"ts", "ps"} {
		data := contents(writers[name](mediatest.Movie(20*time.Second, 1e5, time.Second)))
		holed := slices.Concat(data[100:len(data)/2], make([]byte, 1001), data[len(data)/2:])
		if got := mustIndex(t, holed); (got.Duration - 20*time.Second).Abs() > tick {
			t.Errorf("%s lasts %v", name, got.Duration)
		}
		clear(data[len(data)/2:])
		if reason := indexAnything(t, data); !strings.Contains(reason, "not packets") {
			t.Errorf("%s, half zeros: the reason is %q", name, reason)
		}
	}
}

func TestRandomDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for _, name := range writerNames() {
		whole := small(name)
		for range 200 {
			data := slices.Clone(whole)
			for range 1 + random.IntN(6) {
				data[random.IntN(len(data))] = []byte{0, 1, 0x7f, 0xff, byte(random.Uint32())}[random.IntN(5)]
			}
			indexAnything(t, data)
			indexAnything(t, data[:random.IntN(len(data))])
		}
	}
}

func TestMemoryAtTheDurationLimit(t *testing.T) {
	for _, length := range []time.Duration{maxDuration, 2 * maxDuration} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		s := newSource(t.Context(), nil, 1<<40)
		p := newPackets(s)
		for at := time.Duration(0); at < length && s.more(); at += tick {
			p.add(at, tick, int64(at/time.Millisecond))
		}
		p.timeline()
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 200<<20 || (s.err != nil) != (length > maxDuration) {
			t.Errorf("%v: allocated %d MiB in all, and the error is %v", length, allocated>>20, s.err)
		}
	}
}

type readerFunc func([]byte, int64) (int, error)

func (f readerFunc) ReadAt(b []byte, off int64) (int, error) { return f(b, off) }

// Whichever read fails, the caller must learn that another try may succeed.
func TestFailuresAreNotFormatErrors(t *testing.T) {
	files := []*mediatest.File{mediatest.Matroska(mediatest.Movie(21*time.Minute, 2e5, 10*time.Second), mediatest.GoodCues)}
	for _, name := range writerNames() {
		files = append(files, writers[name](mediatest.Movie(2*time.Second, 2e6, time.Second)))
	}
	for i, f := range files {
		for _, cause := range []error{errors.New("bad sector"), io.EOF} {
			for failAt := 1; failAt <= 12; failAt++ {
				reads := 0
				_, err := Index(t.Context(), readerFunc(func(b []byte, off int64) (int, error) {
					if reads++; reads < failAt {
						return f.ReadAt(b, off)
					}
					return len(b) / 2, cause
				}), f.Size)
				var format *FormatError
				if reads >= failAt && (!errors.Is(err, cause) || errors.As(err, &format) || reads > failAt) {
					t.Errorf("file %d, read %d of %d fails with %v: got %v", i, failAt, reads, cause, err)
				}
			}
		}
	}
}

func TestCancelStopsReading(t *testing.T) {
	f := mediatest.TS(mediatest.Movie(2*time.Second, 2e6, time.Second))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	reads := 0
	_, err := Index(ctx, readerFunc(func(b []byte, off int64) (int, error) {
		reads++
		cancel()
		return f.ReadAt(b, off)
	}), f.Size)
	if !errors.Is(err, context.Canceled) || reads != 1 {
		t.Errorf("after %d reads: %v", reads, err)
	}
}

func fuzz(f *testing.F, seeds ...string) {
	for _, name := range seeds {
		f.Add(small(name))
	}
	f.Fuzz(func(t *testing.T, data []byte) { indexAnything(t, data) })
}

func FuzzMP4(f *testing.F)      { fuzz(f, "mp4", "fragmented") }
func FuzzMatroska(f *testing.F) { fuzz(f, "matroska") }
func FuzzAVI(f *testing.F)      { fuzz(f, "opendml", "bare-avi") }
func FuzzFLV(f *testing.F)      { fuzz(f, "flv") }
func FuzzOgg(f *testing.F)      { fuzz(f, "ogg") }
func FuzzPS(f *testing.F)       { fuzz(f, "ps") }
func FuzzTS(f *testing.F)       { fuzz(f, "ts") }

// Cues count only in a long, large file, so the input replaces the end of one.
func FuzzMatroskaCues(f *testing.F) {
	var movie []mediatest.Packet
	for i := range 10 {
		movie = append(movie, mediatest.Packet{At: time.Duration(i) * 3 * time.Minute, Size: 200 << 20, Key: true})
	}
	file := mediatest.Matroska(movie, mediatest.GoodCues)
	cuesAt := file.Packets[len(movie)-1].End
	seed := make([]byte, file.Size-cuesAt)
	_, _ = file.ReadAt(seed, cuesAt)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, cues []byte) {
		got, err := Index(t.Context(), readerFunc(func(b []byte, off int64) (int, error) {
			n, err := file.ReadAt(b, off)
			if off+int64(n) > cuesAt {
				copy(b[max(0, cuesAt-off):n], cues[min(int64(len(cues)), max(0, off-cuesAt)):])
			}
			return n, err
		}), file.Size)
		var format *FormatError
		if err == nil {
			checkShape(t, got, file.Size)
		} else if !errors.As(err, &format) {
			t.Fatal(err)
		}
	})
}
