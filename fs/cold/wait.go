package cold

import (
	"context"
	"fmt"
	"sync"
	"time"

	"reelfs/layout/geometry"
)

// A watchdog gives up on one call that makes no progress.
type watchdog struct {
	patience time.Duration
	timer    *time.Timer
}

func newWatchdog(patience time.Duration) *watchdog {
	return &watchdog{patience, time.NewTimer(patience)}
}

func (w *watchdog) progress() { w.timer.Reset(w.patience) }

// pause stops the clock until the next progress.
func (w *watchdog) pause() { w.timer.Stop() }

// run waits for call. Nothing interrupts a system call on a dead NFS mount, so
// after an error call may still be running.
func (w *watchdog) run(ctx context.Context, call func() error) error {
	defer w.timer.Stop()
	if err := ctx.Err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- call() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-w.timer.C:
		return fmt.Errorf("%w: no progress for %v: check the store, or raise patience= in its URL", errUnreachable, w.patience)
	}
}

// nameLocks orders the changes to each object, so that a call that was given up
// on cannot wake and undo a later one.
type nameLocks struct {
	mu   sync.Mutex
	held map[string]chan struct{}
}

func (l *nameLocks) with(ctx context.Context, name string, change func() error) error {
	l.mu.Lock()
	for l.held[name] != nil {
		freed := l.held[name]
		l.mu.Unlock()
		select {
		case <-freed:
		case <-ctx.Done():
			return ctx.Err()
		}
		l.mu.Lock()
	}
	if l.held == nil {
		l.held = map[string]chan struct{}{}
	}
	l.held[name] = make(chan struct{})
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		close(l.held[name])
		delete(l.held, name)
	}()
	if err := ctx.Err(); err != nil {
		return err
	}
	return change()
}

const (
	maxChunk     = 1 << 20
	throttleStep = 50 * time.Millisecond
)

// A throttle shares a rate among all transfers. Rate 0 is no limit.
type throttle struct {
	rate geometry.Rate
	mu   sync.Mutex
	due  time.Time
}

// chunk is the most that one step of a transfer should move.
func (t *throttle) chunk() int64 {
	if t.rate == 0 {
		return maxChunk
	}
	return min(max(t.rate.Bytes(throttleStep), 1), maxChunk)
}

// wait pays for n bytes. Idle time earns one step of credit at most: enough to
// make up for the transfer itself and for waking late.
func (t *throttle) wait(ctx context.Context, n int) error {
	if t.rate == 0 {
		return nil
	}
	t.mu.Lock()
	if earliest := time.Now().Add(-throttleStep); t.due.Before(earliest) {
		t.due = earliest
	}
	t.due = t.due.Add(t.rate.Time(int64(n)))
	delay := time.Until(t.due)
	t.mu.Unlock()
	select {
	case <-time.After(delay):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
