package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"reelfs/fs/monitor"
)

const (
	topPause = time.Second
	// topPatience is the silence after which the figures are marked as old.
	topPatience = 3 * time.Second
)

var errUnmounted = errors.New("was unmounted")

func topCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "top DIR",
		Short: "Watch a mount's streams, disk time and room for viewers",
		Long: `Watch a mount's streams, disk time and room for viewers.

The arrow keys, Page Up, Page Down, Home and End scroll, and q quits. If the output
is not a terminal, it measures for a second, prints once and ends.`,
		Example: `  reelfs top ~/Movies
  reelfs top ~/Movies > now.txt`,
		Args: operands,
		RunE: func(cmd *cobra.Command, args []string) error {
			mount, err := monitor.Find(args[0])
			if err != nil {
				return err
			}
			ctx, cancel := context.WithCancel(cmd.Context())
			defer cancel()
			readings := make(chan reading)
			go keepReading(ctx, mount, readings)
			first := <-readings
			if first.err != nil {
				return first.err
			}
			if screen, ok := cmd.OutOrStdout().(*os.File); ok && isTerminal(screen) {
				if err = watch(screen, first, readings); errors.Is(err, errUnmounted) {
					cmd.PrintErrln("reelfs:", err)
					return nil
				}
				return err
			}
			return printOnce(cmd.OutOrStdout(), <-readings)
		},
	}
}

// reading is one look at a mount.
type reading struct {
	monitor.Status
	at time.Time
	// busy is how the disks have spent their time since the last.
	busy monitor.ByClass
	err  error
}

// keepReading has a goroutine to itself, so that keys work while the daemon does not answer.
func keepReading(ctx context.Context, mount monitor.Mount, readings chan<- reading) {
	client := monitor.NewClient(mount)
	for last := (reading{}); last.err == nil; {
		var r reading
		if r.Status, r.err = client.Status(ctx); r.err != nil && !mount.Visible() {
			r.err = fmt.Errorf("%q %w", mount.Dir, errUnmounted)
		}
		r.at = time.Now()
		r.busy = monitor.Busy(last.Disks, r.Disks, r.at.Sub(last.at))
		last = r
		select {
		case readings <- r:
			time.Sleep(topPause)
		case <-ctx.Done():
			return
		}
	}
}

func printOnce(w io.Writer, r reading) error {
	if r.err != nil {
		return r.err
	}
	view := topView{look: lookOf(w), reading: r}
	_, err := fmt.Fprintln(w, strings.Join(view.draw(), "\n"))
	return err
}

// watch shows readings on the whole screen, until the user or the mount has had enough.
func watch(screen *os.File, first reading, readings <-chan reading) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, append(stopSignals(), syscall.SIGQUIT, syscall.SIGWINCH, syscall.SIGTSTP, syscall.SIGCONT)...)
	defer signal.Stop(signals)
	t := terminal{in: os.Stdin, out: screen}
	t.take()
	defer t.restore()
	keys := t.keys()
	silence := time.NewTicker(topPatience)
	defer silence.Stop()

	view := topView{reading: first}
	for {
		view.look = lookOf(screen)
		if err := t.show(view.draw()); err != nil {
			return err
		}
		select {
		case r := <-readings:
			if r.err != nil {
				return r.err
			}
			view.reading, view.silent = r, 0
			silence.Reset(topPatience)
		case <-silence.C:
			view.silent = time.Since(view.at)
		case key := <-keys:
			if key == quitKey {
				return nil
			}
			view.scroll(key)
		case s := <-signals:
			switch s {
			case syscall.SIGWINCH:
			case syscall.SIGTSTP:
				t.restore()
				_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP) // a process may always signal itself
			case syscall.SIGCONT:
				t.take()
			default:
				return nil
			}
		}
	}
}
