package cold

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

// idleLimit is how long a Get keeps its drive while its caller does not read.
const idleLimit = time.Second

// Get reads exactly length bytes from offset, or fails. After turn bytes (0: no
// limit) it lets those who wait for a drive go first. The context bounds the
// reads too. Close may be called during a Read, which it ends.
func (s *Store) Get(ctx context.Context, name string, offset, length, turn int64) (io.ReadCloser, error) {
	r, err := s.get(ctx, name, offset, length, turn)
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (s *Store) get(ctx context.Context, name string, offset, length, turn int64) (*reader, error) {
	if err := checkRange(name, offset, length); err != nil {
		return nil, err
	}
	r := &reader{store: s, name: name, left: length, turn: turn}
	r.ctx, r.cancel = context.WithCancel(ctx)
	if length == 0 {
		return r, nil
	}
	r.buffer = make([]byte, min(length, s.throttle.chunk()))
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.takeDrive(); err != nil {
		r.end(err)
		return nil, err
	}
	err := s.report(r.ctx, "read", name, newWatchdog(s.patience()).run(r.ctx, func() error {
		body, err := s.medium.open(r.ctx, name, offset, length)
		if err == nil {
			r.body = body
			// In a goroutine of its own, as closing can hang too.
			context.AfterFunc(r.ctx, func() { body.Close() })
		}
		return err
	}))
	if err != nil {
		r.end(err)
		return nil, err
	}
	r.lastRead = time.Now()
	r.idle = time.AfterFunc(idleLimit, r.checkIdle)
	return r, nil
}

type reader struct {
	store  *Store
	name   string
	turn   int64
	ctx    context.Context
	cancel context.CancelFunc

	mu   sync.Mutex
	body io.Reader
	// A read that was given up on may still write, so it never gets the caller's memory.
	buffer, ready []byte
	left          int64 // Bytes still to fetch.
	err           error
	hasDrive      bool
	used          int64 // Bytes fetched in this turn.
	lastRead      time.Time
	idle          *time.Timer
	meter         meter
}

func (r *reader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hasDrive {
		r.idle.Stop()
	}
	for len(r.ready) == 0 && len(p) > 0 {
		if r.err != nil {
			return 0, r.err
		}
		if r.left == 0 {
			return 0, io.EOF
		}
		if err := r.fetch(); err != nil {
			r.end(err)
		} else if r.left == 0 {
			r.end(io.EOF)
		}
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	r.lastRead = time.Now()
	if r.hasDrive {
		r.idle.Reset(idleLimit)
	}
	return n, nil
}

func (r *reader) fetch() error {
	if err := r.takeDrive(); err != nil {
		return err
	}
	s, into := r.store, r.buffer[:min(int64(len(r.buffer)), r.left)]
	if r.turn > 0 {
		into = into[:min(int64(len(into)), r.turn-r.used)]
	}
	start := time.Now()
	var n int
	err := newWatchdog(s.patience()).run(r.ctx, func() (err error) {
		n, err = io.ReadAtLeast(r.body, into, 1)
		return err
	})
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: the object ends %d bytes early", errShort, r.left)
	}
	if err := s.report(r.ctx, "read", r.name, err); err != nil {
		return err
	}
	if err := s.throttle.wait(r.ctx, n); err != nil {
		return err
	}
	s.noteRead(int64(n), r.meter.add(int64(n), start, time.Now()))
	r.ready = into[:n]
	r.left -= int64(n)
	if r.used += int64(n); r.used == r.turn {
		// The queue is first come, first served; if it is empty, so is the wait.
		r.releaseDrive()
	}
	return nil
}

func (r *reader) takeDrive() error {
	if !r.hasDrive {
		if err := r.store.drives.Acquire(r.ctx, 1); err != nil {
			return err
		}
		r.hasDrive, r.used = true, 0
	}
	return nil
}

func (r *reader) releaseDrive() {
	if r.hasDrive {
		r.hasDrive = false
		r.store.drives.Release(1)
	}
}

func (r *reader) checkIdle() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.lastRead) >= idleLimit {
		r.releaseDrive()
	}
}

func (r *reader) end(err error) {
	r.err = err
	r.cancel()
	r.releaseDrive()
	if r.idle != nil {
		r.idle.Stop()
	}
}

func (r *reader) Close() error {
	r.cancel()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ready = nil
	r.end(io.ErrClosedPipe)
	return nil
}
