package cold

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"time"

	"reelfs/layout/geometry"
	"reelfs/layout/twist"
)

const (
	probeName = "reelfs-rate-probe"
	probeSize = 4 << 20
	probeTime = 2 * time.Second
	longPause = 100 * time.Millisecond
)

var (
	// warmUp is left out after a pause: it drains the buffers that filled meanwhile.
	warmUp = sample{8 << 20, 100 * time.Millisecond}
	// enough is how much reading it takes to move the rate.
	enough = sample{64 << 20, time.Second}
)

// A sample is some bytes and the time spent waiting for them.
type sample struct {
	bytes int64
	time  time.Duration
}

func (s sample) plus(t sample) sample  { return sample{s.bytes + t.bytes, s.time + t.time} }
func (s sample) reaches(t sample) bool { return s.bytes >= t.bytes || s.time >= t.time }

// A meter picks out the reads of one Get that tell the store's rate.
type meter struct {
	total sample // All but the first read, which includes the seek.
	run   sample // Since the caller last fell behind.
	away  time.Duration
	last  time.Time
}

// add returns the read as a sample, or an empty one if it may have come from a
// buffer. A run ends once the caller has been away for a quarter of its time,
// which bounds the overestimate.
func (m *meter) add(n int64, start, end time.Time) sample {
	read, pause, first := sample{n, end.Sub(start)}, start.Sub(m.last), m.last.IsZero()
	m.last = end
	if first {
		return sample{}
	}
	m.total = m.total.plus(read)
	if m.away += pause; pause > longPause || m.away > m.run.time/4+time.Millisecond {
		m.run, m.away = sample{}, 0
	}
	warm := m.run.reaches(warmUp)
	m.run = m.run.plus(read)
	if !warm {
		return sample{}
	}
	return read
}

func (s *Store) noteRead(n int64, timed sample) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.health.BytesRead += n
	if s.timed = s.timed.plus(timed); s.timed.reaches(enough) {
		s.foldRate(s.timed)
		s.timed = sample{}
	}
}

// foldRate moves the rate a quarter of the way to a sample's. It needs s.mu.
func (s *Store) foldRate(timed sample) {
	rate := geometry.RateOf(timed.bytes, max(timed.time, time.Microsecond))
	if s.settings.rate > 0 {
		rate = min(rate, s.settings.rate)
	}
	if old := s.health.Drive.Rate; old > 0 {
		rate = old + (rate-old)/4
	}
	s.health.Drive.Rate = rate
}

// Drive describes the store with its measured read rate. If none is known yet,
// it writes, reads and deletes a small object.
func (s *Store) Drive(ctx context.Context) (twist.Drive, error) {
	if err := s.probing.Acquire(ctx, 1); err != nil {
		return twist.Drive{}, err
	}
	defer s.probing.Release(1)
	if s.Health().Drive.Rate == 0 {
		if err := s.probe(ctx); err != nil {
			return twist.Drive{}, err
		}
	}
	return s.Health().Drive, nil
}

func (s *Store) probe(ctx context.Context) error {
	size := min(probeSize, 10*s.throttle.chunk())
	// Random, because tape drives compress.
	if err := s.Put(ctx, probeName, size, rand.Reader); err != nil {
		return err
	}
	err := s.timeProbe(ctx, size)
	if errors.Is(err, errUnreachable) {
		// A second wait would double the caller's. The next probe reuses the name.
		return err
	}
	// An object that stays is small, and no reason to withhold the rate; Health tells of it.
	_ = s.Delete(context.WithoutCancel(ctx), probeName)
	if err != nil && ctx.Err() == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.health.Err = err
	}
	return err
}

func (s *Store) timeProbe(ctx context.Context, size int64) error {
	r, err := s.get(ctx, probeName, 0, size, 0)
	if err != nil {
		return err
	}
	defer r.Close()
	buffer := make([]byte, maxChunk)
	for err == nil && r.meter.total.time < probeTime {
		_, err = r.Read(buffer)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.foldRate(r.meter.total)
	return nil
}
