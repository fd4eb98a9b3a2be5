package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/sys/unix"
)

const (
	barSteps = 1000
	// linePause is the time between two lines of progress in a log.
	linePause = 15 * time.Second
)

// progress shows how far a long task has come: as a bar on a terminal, and
// elsewhere as a line now and then. A task that ends quickly leaves no trace.
type progress struct {
	w        io.Writer
	task     string
	bar      *progressbar.ProgressBar
	lastLine time.Time
}

func startProgress(w io.Writer, task string) *progress {
	p := &progress{w: w, task: escape(task), lastLine: time.Now()}
	if isTerminal(w) {
		p.bar = progressbar.NewOptions(barSteps,
			progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(p.task),
			progressbar.OptionSetWidth(25), progressbar.OptionThrottle(time.Second/10),
			progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
	}
	return p
}

// set takes the share of the task that is done.
func (p *progress) set(share float64) {
	switch {
	case p.bar != nil:
		_ = p.bar.Set(int(min(share, 1) * barSteps)) // A failed print has nobody to tell.
	case time.Since(p.lastLine) >= linePause:
		fmt.Fprintf(p.w, "reelfs: %s: %.0f%%\n", p.task, 100*share)
		p.lastLine = time.Now()
	}
}

// end clears the bar, so that a result or an error starts on a clean line.
func (p *progress) end() {
	if p.bar != nil {
		_ = p.bar.Finish() // likewise
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return false
	}
	_, err := unix.IoctlGetTermios(int(f.Fd()), unix.TCGETS)
	return err == nil
}
