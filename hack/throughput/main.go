// Throughput compares reelfs on fast storage with go-fuse's own ceiling and
// with the storage itself, all in one run, and checks the daemon's memory
// while a large file goes in and out. It exits with 1 if a goal is missed.
//
// Usage, from the checkout, on an otherwise idle machine:
//
//	go run ./hack/throughput [-dir DIR] [-size 2GiB] [-rounds 3] [-large 20GiB] [-buffer 256MiB]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"reelfs/hack/internal/workbench"

	"github.com/dustin/go-humanize"
)

const mib = 1 << 20

// size is a flag that counts bytes, rounded up to whole chunks.
type size int64

func (s *size) String() string { return humanize.IBytes(uint64(*s)) }

func (s *size) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > 1<<50 {
		return errors.New("write a size like 2GiB")
	}
	*s = size((n + chunk - 1) / chunk * chunk)
	return nil
}

// bench holds the settings of a run.
type bench struct {
	*workbench.Bench
	parent, prebuilt, layout string
	size, large, buffer      size
	rounds                   int
}

func main() {
	b := bench{size: 2048 * mib, large: 20 * 1024 * mib, buffer: 256 * mib}
	flag.StringVar(&b.parent, "dir", "/var/tmp", "a `folder` on the storage to measure")
	flag.StringVar(&b.prebuilt, "binary", "", "the reelfs `program` to measure (default: build the checkout)")
	flag.StringVar(&b.layout, "layout", "track-pair", "the volume's layout")
	flag.Var(&b.size, "size", "the `size` of the file that is timed, which must fit in the page cache; 0 skips the timing")
	flag.Var(&b.large, "large", "the `size` of the file for the memory check; 0 skips the check")
	flag.Var(&b.buffer, "buffer", "the `size` to give the daemon as --buffer")
	flag.IntVar(&b.rounds, "rounds", 3, "how often to time each case; the median counts")
	serve := flag.String("serve", "", "only serve the trivial filesystem on this `folder`")
	flag.Parse()
	if flag.NArg() > 0 || b.rounds < 1 {
		flag.Usage()
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	var err error
	if *serve != "" {
		err = serveTrivial(ctx, *serve)
	} else {
		err = b.run(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "throughput:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context) (err error) {
	if b.Bench, err = workbench.New(ctx, b.parent, b.prebuilt); err != nil {
		return err
	}
	defer b.Close()
	fast, lean := true, true
	if b.size > 0 {
		if fast, err = b.compareRates(ctx); err != nil {
			return err
		}
	}
	if b.large > 0 {
		if lean, err = b.checkMemory(ctx); err != nil {
			return err
		}
	}
	if !fast || !lean {
		return errors.New("a goal was missed")
	}
	return nil
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}
