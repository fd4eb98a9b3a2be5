// Emudisk puts an emulated hard disk behind a loop device, prints the device's
// path, and runs until it is interrupted. The content is held in memory.
//
// Usage, as root:
//
//	go run ./hack/emudisk [-disk PROFILE] [-size 64GiB]
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"

	"reelfs/hack/internal/emudisk"
	"reelfs/layout/geometry"
)

func main() {
	profile := flag.String("disk", "hdd-7200", "a built-in `profile` or a profile file")
	size := flag.String("size", "64GiB", "the disk's `size`")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*profile, *size); err != nil {
		fmt.Fprintln(os.Stderr, "emudisk:", err)
		os.Exit(1)
	}
}

func run(profileName, sizeText string) error {
	profile, err := geometry.LoadProfile(profileName)
	if err != nil {
		return err
	}
	size, err := humanize.ParseBytes(sizeText)
	if err != nil {
		return fmt.Errorf("%q is not a size: write it like 64GiB", sizeText)
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	disk, err := emudisk.Start(profile, int64(size-size%emudisk.BlockSize), emudisk.Options{})
	if err != nil {
		return err
	}
	fmt.Println(disk.Device)
	<-ctx.Done()
	s := disk.Stats()
	fmt.Fprintf(os.Stderr, "busy for %v with %d requests and %d seeks; at most %d waited; replies were %v late on average\n",
		s.Busy.Round(time.Millisecond), s.Requests, s.Seeks, s.DeepestQueue, s.Lag/time.Duration(max(s.Requests, 1)))
	return disk.Close()
}
