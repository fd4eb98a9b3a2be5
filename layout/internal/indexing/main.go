// Indexing measures what it takes to find the timeline of a three-hour movie.
// The files are sparse ones in memory, and the disk's time is computed from
// the reads. It fails if an MP4 or Matroska index costs 1% of the bytes.
// It also times the placing of such a movie by NCTT.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"text/tabwriter"
	"time"

	"reelfs/layout/internal/mediatest"
	"reelfs/layout/media"
)

const (
	length = 3 * time.Hour
	// The simulated disk.
	jump           = 10 * time.Millisecond
	bytesPerSecond = 195e6
)

type format struct {
	name        string
	keyInterval time.Duration
	write       func([]mediatest.Packet) *mediatest.File
	indexed     bool // and so held to 1%
	readWhole   bool
}

func matroska(cues mediatest.Cues) func([]mediatest.Packet) *mediatest.File {
	return func(movie []mediatest.Packet) *mediatest.File { return mediatest.Matroska(movie, cues) }
}

func avi(movie []mediatest.Packet) *mediatest.File { return mediatest.AVI(movie, true) }

var formats = []format{
	{name: "MP4", keyInterval: 10 * time.Second, write: mediatest.MP4, indexed: true},
	{name: "Matroska, cues 2 s apart", keyInterval: 2 * time.Second, write: matroska(mediatest.GoodCues), indexed: true},
	{name: "Matroska, cues 10 s apart", keyInterval: 10 * time.Second, write: matroska(mediatest.GoodCues), indexed: true},
	{name: "Matroska, no cues", keyInterval: 10 * time.Second, write: matroska(mediatest.NoCues)},
	{name: "MP4, fragments of 2 s", keyInterval: 2 * time.Second, write: mediatest.FragmentedMP4},
	{name: "AVI, OpenDML", keyInterval: 10 * time.Second, write: avi, indexed: true},
	{name: "MPEG-TS", keyInterval: time.Second, write: mediatest.TS, readWhole: true},
}

type result struct {
	timeline  media.Timeline
	reads     mediatest.Meter
	elapsed   time.Duration
	allocated uint64 // in all, so no less than the peak
}

func measure(f *mediatest.File) (result, error) {
	r := result{reads: mediatest.Meter{File: f}}
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	start := time.Now()
	timeline, err := media.Index(context.Background(), &r.reads, f.Size)
	r.timeline, r.elapsed = timeline, time.Since(start)
	runtime.ReadMemStats(&after)
	r.allocated = after.TotalAlloc - before.TotalAlloc
	return r, err
}

// earliness returns the most seconds by which bytes fall due before a packet
// needs them, or an error if the timeline has a packet late.
func earliness(t media.Timeline, packets []mediatest.Packet) (int, error) {
	needed := make([]int64, length/time.Second)
	if len(t.Due) != len(needed) {
		return 0, fmt.Errorf("the timeline lasts %v, not %v", t.Duration, length)
	}
	for _, p := range packets {
		s := p.At / time.Second
		if needed[s] = max(needed[s], p.End); p.End > t.Due[s] {
			return 0, fmt.Errorf("the timeline has the packet at %v late", p.At)
		}
	}
	most, whole := 0, 0
	for s, due := range t.Due {
		for whole < len(needed)-1 && needed[whole] < due {
			whole++
		}
		most = max(most, whole-s)
	}
	return most, nil
}

func main() {
	megabits := flag.Int64("mbps", 20, "the movie's mean bit rate, in Mbit/s")
	all := flag.Bool("all", false, "include MPEG-TS, which is read whole")
	flag.Parse()
	log.SetFlags(0)

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "File\tSize\tRead\tJumps\tDisk (simulated)\tCPU\tMemory at most\tEarly by at most")
	var failed []string
	for _, format := range formats {
		if format.readWhole && !*all {
			continue
		}
		f := format.write(mediatest.Movie(length, *megabits*1e6, format.keyInterval))
		r, err := measure(f)
		if err != nil {
			log.Fatalf("%s: %v", format.name, err)
		}
		early, err := earliness(r.timeline, f.Packets)
		if err != nil {
			log.Fatalf("%s: %v", format.name, err)
		}
		read := float64(r.reads.Blocks * mediatest.Block)
		share := read / float64(f.Size)
		disk := float64(r.reads.Jumps)*jump.Seconds() + read/bytesPerSecond
		fmt.Fprintf(table, "%s\t%.1f GB\t%.3f%%\t%d\t%.1f s\t%.2f s\t%.1f MiB\t%d s\n", format.name, float64(f.Size)/1e9,
			100*share, r.reads.Jumps, disk, r.elapsed.Seconds(), float64(r.allocated)/(1<<20), early)
		if format.indexed && share >= 0.01 {
			failed = append(failed, format.name)
		}
	}
	table.Flush()
	if err := printPlacing(*megabits * 1e6); err != nil {
		log.Fatal(err)
	}
	if len(failed) > 0 {
		log.Fatalf("1%% or more was read of %q", failed)
	}
}
