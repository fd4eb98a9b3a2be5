// Scale measures what a full library costs: mounting, memory, the database,
// and refreshing the image's copy of the map beside viewers. It also times how
// soon unsynced writes become durable, and rsync of many small files. It exits
// with 1 if a goal is missed.
//
// Usage, as root, from the checkout, on an otherwise idle machine:
//
//	go run ./hack/scale [-parts library,delay,rsync] [-tb 20] [-viewers 40] [-dir DIR]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"reelfs/hack/internal/workbench"
)

const mib = 1 << 20

// bench holds the settings of a run.
type bench struct {
	*workbench.Bench
	parent, prebuilt string
	terabytes        float64
	viewers          int
	missed           bool
}

func main() {
	var b bench
	flag.StringVar(&b.parent, "dir", "/var/tmp", "a `folder` on a real disk, for the databases and for rsync")
	flag.StringVar(&b.prebuilt, "binary", "", "the reelfs `program` to measure (default: build the checkout)")
	flag.Float64Var(&b.terabytes, "tb", 20, "the size of the library; a tenth of it is measured too")
	flag.IntVar(&b.viewers, "viewers", 40, "how many watch at 20 Mbit/s during a refresh")
	parts := flag.String("parts", "library,delay,rsync", "what to measure")
	flag.Parse()
	if flag.NArg() > 0 || !(b.terabytes >= 1) || b.viewers < 1 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	err := b.run(ctx, strings.Split(*parts, ","))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "scale:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, parts []string) (err error) {
	if b.Bench, err = workbench.New(ctx, b.parent, b.prebuilt); err != nil {
		return err
	}
	defer b.Close()
	known := map[string]func(context.Context) error{"library": b.compareLibraries, "delay": b.measureDelays, "rsync": b.compareRsync}
	for _, part := range parts {
		if known[part] == nil {
			return fmt.Errorf("there is no part %q: choose from library, delay and rsync", part)
		}
		if err := known[part](ctx); err != nil {
			return err
		}
	}
	if b.missed {
		return errors.New("a goal was missed")
	}
	return nil
}

func (b *bench) verdict(met bool) string {
	if met {
		return "met"
	}
	b.missed = true
	return "MISSED"
}
