package device

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/layout/geometry"
)

// roughDisk is a Model with a cache, a track of read-ahead, stalls, and a host that notices late.
type roughDisk struct {
	*Model
	random *rand.Rand
	// recent holds the latest transfers, which add up to cached bytes.
	recent        []Op
	cached, cache int64
}

func (d *roughDisk) Submit(op *Op, done func(error)) {
	if slices.ContainsFunc(d.recent, func(o Op) bool { return o.At <= op.At && op.At.Add(op.Length) <= o.At.Add(o.Length) }) {
		d.clock.After(100*time.Microsecond+(550*geometry.MBps).Time(op.Length), func() { done(nil) })
		return
	}
	d.remember(*op)
	d.Slowdown = 1 + 0.01*d.random.NormFloat64()
	if d.random.IntN(50) == 0 {
		d.Slowdown = 2 + 4*d.random.Float64()
	}
	if op.At == d.head && op.Length > 0 {
		ahead := min(max(d.clock.Now()-d.free, 0), d.disk.Rotation())
		d.Slowdown = max(d.Slowdown-float64(ahead)/float64(d.disk.Transfer(op.At, op.Length)), 0)
	}
	late := time.Duration(d.random.ExpFloat64() * float64(100*time.Microsecond))
	d.Model.Submit(op, func(err error) { d.clock.After(late, func() { done(err) }) })
}

func (d *roughDisk) remember(op Op) {
	d.recent, d.cached = append(d.recent, op), d.cached+op.Length
	for d.cached > d.cache {
		d.recent, d.cached = d.recent[1:], d.cached-d.recent[0].Length
	}
}

// probeModel probes a fresh image if fresh is set, and else a block device.
func probeModel(t *testing.T, disk *geometry.Disk, seed uint64, fresh bool) (geometry.Profile, error) {
	t.Helper()
	clock, random := NewSimClock(), rand.New(rand.NewPCG(seed, 0))
	d := &roughDisk{Model: NewModel(disk, clock, random), random: random, cache: disk.MeanRate().Bytes(1300 * time.Millisecond)}
	p := prober{
		device: d, clock: clock, size: int64(disk.End()), progress: func(float64) {},
		idle: func() { clock.Run(200 * time.Microsecond) },
	}
	if fresh {
		p.fill = func(at geometry.Offset, length int64) error {
			_, err := p.time(&Op{Kind: Write, At: at, Length: length})
			p.traffic -= length
			return err
		}
	}
	profile, err := p.run(t.Context())
	if clock.Now() >= 2*time.Minute || !fresh && d.BytesWritten > 0 {
		t.Errorf("took %v and wrote %d bytes", clock.Now(), d.BytesWritten)
	}
	return profile, err
}

func shaped(rpm float64, minSeek, maxSeek time.Duration, rates ...geometry.Rate) geometry.Profile {
	p := geometry.Profile{RPM: rpm, MinSeek: minSeek, MaxSeek: maxSeek}
	for _, r := range rates {
		p.Zones = append(p.Zones, geometry.Zone{Size: 1e9, Rate: r * geometry.MBps})
	}
	return p
}

func TestProbeFindsTheShape(t *testing.T) {
	const ms = time.Millisecond
	seagate, _ := geometry.Builtin("seagate-st31200w")
	var smooth []geometry.Rate
	for i := range 200 {
		smooth = append(smooth, geometry.Rate(250-0.6*float64(i)))
	}
	for name, disk := range map[string]*geometry.Disk{
		"4 TB":      geometry.Default().Scale(4e12),
		"8 GiB":     geometry.Default().Scale(8 << 30),
		"1990s":     seagate.Scale(seagate.Capacity()),
		"bumpy":     shaped(5400, 2*ms, 22*ms, 180, 150, 170, 90, 140, 141, 60, 110).Scale(64 << 30),
		"rising":    shaped(15000, ms/2, 7*ms, 100, 150, 200, 250).Scale(300e9),
		"smooth":    shaped(7200, ms, 16*ms, smooth...).Scale(1e12),
		"one speed": shaped(7200, ms, 16*ms, 150).Scale(1e12),
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(4) {
				p, err := probeModel(t, disk, seed, seed%2 == 1)
				if err != nil {
					t.Fatal(err)
				}
				got := p.Scale(p.Capacity())
				for i, z := range disk.Zones {
					if ratio := got.RateAt(disk.ZoneStart(i).Add(z.Size/2)) / z.Rate; ratio < 0.95 || ratio > 1.02 {
						t.Errorf("seed %d: zone %d has %.3f of its rate", seed, i, ratio)
					}
				}
				if ratio := got.MeanRate() / disk.MeanRate(); ratio < 0.98 || ratio > 1 {
					t.Errorf("seed %d: %.3f of the mean rate", seed, ratio)
				}
				for _, share := range []float64{0, 0.02, 1} {
					if off := p.Seek(share) + p.Rotation() - disk.Seek(share) - disk.Rotation(); off < -ms/2 || off > 3*ms/2 {
						t.Errorf("seed %d: the worst access over %g of the stroke is off by %v", seed, share, off)
					}
				}
				if ratio := p.RPM / disk.RPM; ratio < 0.85 || ratio > 1.03 {
					t.Errorf("seed %d: %g rpm", seed, p.RPM)
				}
				t.Logf("%d zones, %.4f of the mean rate, %g rpm, seeks of %v to %v", len(p.Zones), got.MeanRate()/disk.MeanRate(), p.RPM, p.MinSeek, p.MaxSeek)
			}
		})
	}
}

func TestProbeOfAFlatDevice(t *testing.T) {
	p, err := probeModel(t, shaped(0, 0, 0, 500).Scale(1e12), 1, false)
	if err != nil || len(p.Zones) != 1 || p.RPM != 0 || p.MaxSeek > time.Millisecond/2 {
		t.Fatalf("%+v, %v", p, err)
	}
	if ratio := p.Zones[0].Rate / (500 * geometry.MBps); ratio < 0.97 || ratio > 1 {
		t.Errorf("%.3f of the rate", ratio)
	}
}

func TestProbeOfASlowDeviceEndsInTime(t *testing.T) {
	for _, c := range []struct {
		profile geometry.Profile
		usable  bool
	}{
		{shaped(300, 80*time.Millisecond, time.Second, 0.3, 0.15), true},
		{shaped(7200, 0, 0, 0.01), false},
		{shaped(7200, 9*time.Second, 10*time.Second, 0.001), false},
	} {
		for _, fresh := range []bool{false, true} {
			if _, err := probeModel(t, c.profile.Scale(1e9), 1, fresh); (err == nil) != c.usable {
				t.Errorf("%+v: %v", c.profile, err)
			}
		}
	}
}

func TestProbeFillsHolesAndChangesNoByte(t *testing.T) {
	path := filepath.Join(t.TempDir(), "disk.img")
	other, err := os.Create(path)
	want := make([]byte, minProbeSize+777)
	err = errors.Join(err, other.Truncate(int64(len(want))))
	_ = unix.Fallocate(int(other.Fd()), 0, 0, 8<<20) // Sparse will do, where this fails.
	// These stay unsynced, so their blocks still count as unwritten.
	for at := 5; at < len(want); at += 700_001 {
		_, writeErr := other.WriteAt(want[at:at+copy(want[at:], "the only copy")], int64(at))
		err = errors.Join(err, writeErr)
	}
	if err != nil {
		t.Fatal(err)
	}
	f := openImage(t, path, false)
	if !f.Direct() {
		t.Skip("the temporary folder refuses O_DIRECT")
	}
	quiet := func(float64) {}
	if _, err := f.Probe(t.Context(), f.Size(), quiet); !errors.Is(err, ErrBusy) {
		t.Errorf("with another writer: %v", err)
	}
	other.Close()
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := f.Probe(ctx, f.Size(), func(share float64) {
		if share > 0.2 {
			cancel()
		}
	}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	cancel()
	if hole, err := unix.Seek(f.fd, 0, unix.SEEK_HOLE); err != nil || hole < 2<<20 {
		t.Errorf("a hole at %d: %v", hole, err)
	}
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the image changed: %v", err)
	}
}
