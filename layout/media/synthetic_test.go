package media

import (
	"bytes"
	"maps"
	"slices"
	"testing"
	"time"

	"reelfs/layout/internal/mediatest"
)

type writer func([]mediatest.Packet) *mediatest.File

func matroskaWith(cues mediatest.Cues) writer {
	return func(movie []mediatest.Packet) *mediatest.File { return mediatest.Matroska(movie, cues) }
}

var writers = map[string]writer{
	"mp4":        mediatest.MP4,
	"fragmented": mediatest.FragmentedMP4,
	"matroska":   matroskaWith(mediatest.GoodCues),
	"opendml":    func(movie []mediatest.Packet) *mediatest.File { return mediatest.AVI(movie, true) },
	"bare-avi":   func(movie []mediatest.Packet) *mediatest.File { return mediatest.AVI(movie, false) },
	"flv":        mediatest.FLV,
	"ogg":        mediatest.Ogg,
	"ps":         mediatest.PS,
	"ts":         mediatest.TS,
}

func writerNames() []string { return slices.Sorted(maps.Keys(writers)) }

func contents(f *mediatest.File) []byte {
	data := make([]byte, f.Size)
	_, _ = f.ReadAt(data, 0)
	return data
}

// checkFile indexes f, compares the result with the packets as they should
// play, and returns the share of the file that was read.
func checkFile(t *testing.T, f *mediatest.File, truth []mediatest.Packet, slack float64) float64 {
	t.Helper()
	meter := &mediatest.Meter{File: f}
	got, err := Index(t.Context(), meter, f.Size)
	if err != nil {
		t.Fatal(err)
	}
	checkShape(t, got, f.Size)
	var packets []probed
	for _, p := range truth {
		packets = append(packets, probed{p.At.Seconds(), p.Track.FrameLength().Seconds(), p.End})
	}
	checkAgreement(t, got, packets, slack)
	if last, want := got.Due[len(got.Due)-1], f.Packets[len(f.Packets)-1].End; last != want {
		t.Errorf("the timeline ends at byte %d, the last packet at %d", last, want)
	}
	return float64(meter.Blocks*mediatest.Block) / float64(f.Size)
}

func TestFilesOver4GiB(t *testing.T) {
	movie := mediatest.Movie(40*time.Second, 2e9, time.Second)
	for i := range movie {
		movie[i].Size = min(movie[i].Size, 5<<20)
	}
	for _, name := range writerNames() {
		if name == "ts" { // 25 million packets: layout/internal/indexing checks it
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := writers[name](movie)
			if f.Size < 1<<32+1<<28 {
				t.Fatalf("the file has only %d bytes", f.Size)
			}
			checkFile(t, f, f.Packets, 1)
		})
	}
}

func TestMatroskaCues(t *testing.T) {
	// A frame a second keeps a long movie cheap.
	var movie []mediatest.Packet
	for _, p := range mediatest.Movie(50*time.Minute, 20e6, 10*time.Second) {
		if p.Track == mediatest.Video && p.At%time.Second == 0 {
			p.Size *= 25
			movie = append(movie, p)
		}
	}
	for name, c := range map[string]struct {
		cues           mediatest.Cues
		slack, maxRead float64
	}{
		"good":            {mediatest.GoodCues, 10, 0.01},
		"inside clusters": {mediatest.CuesInsideClusters, 10, 0.01},
		"vague":           {mediatest.CuesVague, 20, 0.01},
		"stop halfway":    {mediatest.CuesStopHalfway, 10, 0.02},
		"none":            {mediatest.NoCues, 5, 0.04},
		"off target":      {mediatest.CuesOffTarget, 5, 0.04},
		"too slow":        {mediatest.CuesTooSlow, 5, 0.04},
	} {
		t.Run(name, func(t *testing.T) {
			f := mediatest.Matroska(movie, c.cues)
			if read := checkFile(t, f, f.Packets, c.slack); read > c.maxRead {
				t.Errorf("read %.2f%% of the file", 100*read)
			}
		})
	}
}

func TestMatroskaOfUnknownSizes(t *testing.T) {
	data := contents(mediatest.Matroska(mediatest.Movie(20*time.Second, 1e4, time.Second), mediatest.GoodCues))
	want := mustIndex(t, data)
	for _, id := range []string{"\x18\x53\x80\x67", "\x1f\x43\xb6\x75"} {
		for _, rest := range bytes.Split(data, []byte(id))[1:] {
			copy(rest, "\x01\xff\xff\xff\xff\xff\xff\xff")
		}
	}
	if got := mustIndex(t, data); got.Duration != want.Duration || !slices.Equal(got.Due, want.Due) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestStrayTimesAreIgnored(t *testing.T) {
	for _, name := range []string{"matroska", "flv", "ogg", "ps", "ts"} {
		movie := mediatest.Movie(90*time.Second, 1e4, time.Second)
		for where, i := range map[string]int{"first": 0, "middle": len(movie) / 2, "last": len(movie) - 1} {
			t.Run(name+"/"+where, func(t *testing.T) {
				stray := slices.Clone(movie)
				stray[i].At += 143165 * time.Second
				f := writers[name](stray)
				checkFile(t, f, slices.Delete(slices.Clone(f.Packets), i, i+1), 1)
			})
		}
	}
}

func TestStrayOffsetsAreIgnored(t *testing.T) {
	movie := mediatest.Movie(90*time.Second, 1e4, time.Second)
	for _, name := range []string{"matroska", "flv", "ps", "ts"} {
		t.Run(name, func(t *testing.T) {
			f := writers[name](append(slices.Clone(movie), movie[100]))
			checkFile(t, f, f.Packets[:len(movie)], 1)
		})
	}
}

func TestTracksApartAreNoStrays(t *testing.T) {
	movie := mediatest.Movie(90*time.Second, 1e4, time.Second)
	movie = slices.DeleteFunc(movie, func(p mediatest.Packet) bool { return p.Track == mediatest.Audio && p.At > 5*time.Second })
	slices.SortStableFunc(movie, func(a, b mediatest.Packet) int { return int(a.Track - b.Track) })
	f := mediatest.MP4(movie)
	checkFile(t, f, f.Packets, 1)
}

func TestCoverArtIsIgnored(t *testing.T) {
	movie := mediatest.Movie(10*time.Second, 1e5, time.Second)
	cover := movie[0]
	movie = slices.DeleteFunc(movie, func(p mediatest.Packet) bool { return p.Track == mediatest.Video })
	f := mediatest.MP4(append(movie, cover))
	f.Packets = f.Packets[:len(movie)]
	checkFile(t, f, f.Packets, 1)
}

func TestClockJumpsAreSpliced(t *testing.T) {
	const wrap = (1 << 33) * time.Second / 90000
	// Each third of the movie has its timestamps moved by so much.
	for jump, shifts := range map[string][3]time.Duration{
		"wrap":     {wrap - 45*time.Second, wrap - 45*time.Second, wrap - 45*time.Second},
		"forward":  {0, time.Hour, 5 * time.Hour},
		"restart":  {0, -30 * time.Second, -60 * time.Second},
		"overlap":  {0, -3 * time.Second, -6 * time.Second},
		"and back": {0, time.Hour, 0},
	} {
		for _, name := range []string{"ts", "ps", "flv"} {
			t.Run(name+"/"+jump, func(t *testing.T) {
				movie := mediatest.Movie(90*time.Second, 1e4, time.Second)
				moved := slices.Clone(movie)
				for i, p := range movie {
					moved[i].At += shifts[p.At/(30*time.Second)]
				}
				f := writers[name](moved)
				for i := range movie {
					movie[i].End = f.Packets[i].End
				}
				checkFile(t, f, movie, 1)
			})
		}
	}
}
