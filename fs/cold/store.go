// Package cold keeps self-describing copies of movies in slow storage: a folder
// or an S3 bucket.
package cold

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"reelfs/layout/twist"
)

var (
	errUnreachable = errors.New("unreachable")
	errDenied      = errors.New("wrong credentials")
	errMissing     = errors.New("missing object")
	errFrozen      = errors.New("not yet thawed")
	errShort       = errors.New("cut short")
)

// A medium holds objects. Its calls may hang for good; Store sets the limits.
type medium interface {
	// put stores the size bytes of r, and calls progress as it gets on.
	put(ctx context.Context, name string, size int64, r io.Reader, progress func()) error
	open(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error)
	remove(ctx context.Context, name string) error
}

// Store is a cold store. It is safe for concurrent use.
type Store struct {
	label    string
	settings settings
	medium   medium
	drives   *semaphore.Weighted
	probing  *semaphore.Weighted
	throttle throttle
	changing nameLocks

	mu     sync.Mutex
	health Health
	timed  sample // Reads not yet folded into the rate.
}

// Health is what a store has shown so far.
type Health struct {
	Drive                   twist.Drive // Its Rate is 0 if not yet measured.
	Err                     error       // The last failure, or nil after a success.
	BytesRead, BytesWritten int64
}

// Open returns the store at file:///dir or s3://bucket/prefix. It does no I/O.
func Open(url string) (*Store, error) {
	u, set, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	s := &Store{
		settings: set,
		drives:   semaphore.NewWeighted(int64(cmp.Or(set.drives, math.MaxInt))),
		probing:  semaphore.NewWeighted(1),
		throttle: throttle{rate: set.rate},
		health:   Health{Drive: twist.Drive{Switch: set.switchTime, Drives: set.drives, Jobs: set.jobs}},
	}
	if u.Scheme == "file" {
		s.medium = folder(filepath.Clean(u.Path))
	} else if s.medium, err = newBucket(u.Host, strings.Trim(u.Path, "/"), set); err != nil {
		return nil, err
	}
	u.RawQuery, u.ForceQuery = "", false
	s.label = u.String()
	return s, nil
}

// String returns the store's URL without its settings.
func (s *Store) String() string { return s.label }

// patience is how long a call may be waited on without progress before it fails.
func (s *Store) patience() time.Duration {
	return cmp.Or(s.settings.patience, basePatience+s.settings.switchTime)
}

// Health does no I/O.
func (s *Store) Health() Health {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.health
}

// Put stores the first size bytes of r, atomically and durably. It does not use
// r after it returns. After an error the object may exist, but never in part.
func (s *Store) Put(ctx context.Context, name string, size int64, r io.Reader) error {
	if err := checkRange(name, 0, size); err != nil {
		return err
	}
	if err := s.drives.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.drives.Release(1)
	work, cancel := context.WithCancel(ctx)
	dog := newWatchdog(s.patience())
	from := &source{ctx: work, store: s, dog: dog, r: r, left: size}
	err := dog.run(work, func() error {
		return s.changing.with(work, name, func() error { return s.medium.put(work, name, size, from, dog.progress) })
	})
	cancel()
	if failure := from.finish(); failure != nil {
		// Not the store's fault, so its health is unchanged.
		return fmt.Errorf("reading the data for %q: %w", name, failure)
	}
	return s.report(ctx, "write", name, err)
}

// Delete removes an object and whatever an interrupted Put of it left. It is no
// error if there is nothing, provided that the store itself is there.
func (s *Store) Delete(ctx context.Context, name string) error {
	if err := checkRange(name, 0, 0); err != nil {
		return err
	}
	work, cancel := context.WithCancel(ctx)
	defer cancel()
	return s.report(ctx, "delete", name, newWatchdog(s.patience()).run(work, func() error {
		return s.changing.with(work, name, func() error { return s.medium.remove(work, name) })
	}))
}

// report records an outcome, unless the caller gave up, and words the error.
func (s *Store) report(ctx context.Context, verb, name string, err error) error {
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		err = fmt.Errorf("cannot %s %q in %s: %w", verb, name, s, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.health.Err = err
	return err
}

func checkRange(name string, offset, length int64) error {
	if !fs.ValidPath(name) || name == "." {
		return fmt.Errorf("%q is not an object's name: it must be a path inside the store", name)
	}
	if offset < 0 || length < 0 || length > math.MaxInt64-offset {
		return fmt.Errorf("%d bytes at %d are no range of %q", length, offset, name)
	}
	return nil
}

// source is the data of a Put as its medium sees it: throttled, of the promised
// length, and with the time spent waiting for it not held against the store.
type source struct {
	ctx   context.Context
	store *Store
	dog   *watchdog

	mu   sync.Mutex
	r    io.Reader
	left int64
	err  error
}

func (s *source) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := cmp.Or(s.err, s.ctx.Err()); err != nil {
		return 0, err
	}
	if s.left == 0 {
		return 0, io.EOF
	}
	s.dog.pause()
	defer s.dog.progress()
	n, err := s.r.Read(p[:min(int64(len(p)), s.left, s.store.throttle.chunk())])
	s.left -= int64(n)
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w by %d bytes", errShort, s.left)
	}
	if err != nil && s.left > 0 {
		s.err = err
		return 0, err
	}
	s.store.mu.Lock()
	s.store.health.BytesWritten += int64(n)
	s.store.mu.Unlock()
	return n, s.store.throttle.wait(s.ctx, n)
}

// finish waits for a Read under way, and returns the failure of the data, if any.
func (s *source) finish() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}
