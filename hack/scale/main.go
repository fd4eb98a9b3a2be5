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
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
)

const mib = 1 << 20

// bench holds the settings of a run.
type bench struct {
	dir, binary string
	terabytes   float64
	viewers     int
	missed      bool
}

func main() {
	var b bench
	flag.StringVar(&b.dir, "dir", "/var/tmp", "a `folder` on a real disk, for the databases and for rsync")
	flag.StringVar(&b.binary, "binary", "", "the reelfs `program` to measure (default: build the checkout)")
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
	if b.dir, err = os.MkdirTemp(b.dir, "reelfs-scale-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if err := os.Mkdir(b.path("mount"), 0o755); err != nil {
		return err
	}
	if b.binary == "" {
		b.binary = b.path("reelfs")
		if err := run(ctx, "env", "CGO_ENABLED=0", "go", "build", "-o", b.binary, "reelfs/cmd/reelfs"); err != nil {
			return err
		}
	}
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

func (b *bench) path(names ...string) string { return filepath.Join(b.dir, filepath.Join(names...)) }

func (b *bench) verdict(met bool) string {
	if met {
		return "met"
	}
	b.missed = true
	return "MISSED"
}

func run(ctx context.Context, program string, args ...string) error {
	cmd := exec.CommandContext(ctx, program, args...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", cmd, err, strings.TrimSpace(string(out)))
	}
	return nil
}
