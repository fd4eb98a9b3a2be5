package volume

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"reelfs/fs/array"
	"reelfs/layout"
	"reelfs/layout/geometry"
	"reelfs/scheduler/device"
)

// platter is a disk's sectors. Each is immutable, and nil stands for zeros.
type platter [][]byte

type sectorWrite struct {
	index int
	data  []byte
}

// request is the sectors of one write.
type request []sectorWrite

func (p platter) apply(r request) {
	for _, w := range r {
		p[w.index] = w.data
	}
}

// superblocks returns where the two copies begin.
func (p platter) superblocks() []int { return []int{0, len(p) - (64<<10)/layout.Sector} }

func (p platter) sector(index int) []byte {
	if p[index] == nil {
		return make([]byte, layout.Sector)
	}
	return bytes.Clone(p[index])
}

// cachingDisk is an image whose writes reach the platter only at a sync.
type cachingDisk struct {
	m                *machine
	visible, durable platter
	cached           []request
	synced           int // the requests that have left cached
}

func (d *cachingDisk) Size() int64        { return int64(len(d.visible)) * layout.Sector }
func (d *cachingDisk) Direct() bool       { return true }
func (d *cachingDisk) IsBlock() bool      { return false }
func (d *cachingDisk) Warnings() []string { return nil }
func (d *cachingDisk) Close() error       { return nil }

func (d *cachingDisk) Submit(op *device.Op, done func(error)) {
	d.m.mu.Lock()
	defer d.m.mu.Unlock()
	// A sync covers only what had ended when it was submitted.
	covered := d.synced + len(d.cached)
	go func() {
		d.serve(op, covered)
		done(nil)
	}()
}

func (d *cachingDisk) serve(op *device.Op, covered int) {
	d.m.mu.Lock()
	defer d.m.mu.Unlock()
	if op.Kind == device.Sync {
		if d.m.beforeSync != nil {
			d.m.beforeSync()
		}
		for ; d.synced < covered; d.synced++ {
			d.durable.apply(d.cached[0])
			d.cached = d.cached[1:]
		}
		return
	}
	var r request
	index := int(op.At / layout.Sector)
	for _, buffer := range op.Buffers {
		for p := range slices.Chunk(buffer, layout.Sector) {
			if op.Kind == device.Write {
				r = append(r, sectorWrite{index, bytes.Clone(p)})
			} else if copy(p, d.visible[index]) == 0 {
				clear(p)
			}
			index++
		}
	}
	if r != nil {
		d.visible.apply(r)
		d.cached = append(d.cached, r)
	}
}

// machine is a volume's disks, which lose power together, and its database.
type machine struct {
	t     *testing.T
	disks []*cachingDisk
	opts  Options
	// absent disks are named, but cannot be opened.
	absent []int

	mu sync.Mutex
	// beforeSync is called with mu held, so all the disks stand still.
	beforeSync func()
}

// remains is what a machine holds while it is off. A nil database is lost.
type remains struct {
	platters []platter
	database []byte
	absent   []int
	// tornSuperblock is damage that the next mount repairs, and fsck reports until then.
	tornSuperblock bool
}

// memoryDir returns a folder in which a sync costs nothing, if there is one.
func memoryDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "reelfs-test-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// boot makes a machine whose database is alone in dir.
func boot(t *testing.T, dir string, r remains) *machine {
	m := &machine{t: t, opts: Options{Buffer: MinBuffer}, absent: r.absent}
	for i, p := range r.platters {
		m.disks = append(m.disks, &cachingDisk{m: m, visible: slices.Clone(p), durable: slices.Clone(p)})
		m.opts.Images = append(m.opts.Images, filepath.Join(dir, fmt.Sprint("disk", i)))
	}
	m.ok(os.RemoveAll(dir))
	m.ok(os.Mkdir(dir, 0o700))
	if r.database != nil {
		m.ok(os.WriteFile(m.databasePath(), r.database, 0o600))
	}
	return m
}

func (m *machine) ok(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *machine) databasePath() string { return DefaultMeta(m.opts.Images[0]) }

// shape is a kind of volume to test.
type shape struct {
	disks, group, parity int
	size                 int64
	profile              string
}

// The two profiles give blocks of 128 and of 16 KiB.
var (
	shapes = []shape{{1, 1, 0, 24 << 20, "hdd-7200"}, {1, 1, 0, 24 << 20, "hp-c2247"}}

	striped      = shape{3, 1, 0, 16 << 20, "hdd-7200"}
	singleParity = shape{3, 3, 1, 16 << 20, "hdd-7200"}
	doubleParity = shape{4, 4, 2, 16 << 20, "hp-c2247"}
	twoGroups    = shape{6, 3, 1, 16 << 20, "hp-c2247"}
)

// formatMachine, open and check are all that know how disks make up a volume.
func formatMachine(t *testing.T, dir string, s shape, policy layout.Policy) *machine {
	m := boot(t, dir, remains{platters: slices.Repeat([]platter{make(platter, s.size/layout.Sector)}, s.disks)})
	profile, _ := geometry.Builtin(s.profile)
	group := array.Shape{Size: s.size, Profile: profile, Slice: layout.DefaultParams(profile.Scale(s.size)).Slice}
	groups := slices.Repeat([]array.Shape{group}, s.disks/s.group)
	must(writeVolume(m.candidates(), groups, array.NewID(), m.databasePath(), FormatOptions{Layout: policy, Parity: s.parity}))
	return m
}

func (m *machine) candidates() (disks []array.Candidate) {
	for i, d := range m.disks {
		c := array.Candidate{Path: m.opts.Images[i], Disk: d}
		if slices.Contains(m.absent, i) {
			c.Disk, c.Err = nil, os.ErrNotExist
		}
		disks = append(disks, c)
	}
	return disks
}

func (m *machine) open() (*Volume, error) { return openOn(m.candidates(), m.opts) }

func (m *machine) check(data bool) (Findings, error) {
	return checkOn(m.t.Context(), m.candidates(), CheckOptions{Options: m.opts, Data: data})
}

// instant is a machine's state at one time.
type instant struct {
	remains
	cached [][]request // of each disk
}

// freeze needs mu, or a machine at rest.
func (m *machine) freeze() instant {
	var now instant
	for _, d := range m.disks {
		now.platters, now.cached = append(now.platters, slices.Clone(d.durable)), append(now.cached, slices.Clone(d.cached))
	}
	// Two equal readings are not a mixture of two times.
	for first := true; ; first = false {
		again, _ := os.ReadFile(m.databasePath()) // it may be lost
		if !first && bytes.Equal(again, now.database) {
			return now
		}
		now.database = again
	}
}

// loss is what a power cut does to a disk's cache.
type loss int

const (
	loseAll loss = iota
	keepLatest
	tearAtRandom
	keepAll
	keepAtRandom
	losses
)

// cut returns what is left if the power fails now.
func (now instant) cut(r *rand.Rand, how loss) remains {
	left := remains{database: now.database}
	for i, p := range now.platters {
		p, cached := slices.Clone(p), slices.Clone(now.cached[i])
		if how == keepAtRandom || how == tearAtRandom {
			r.Shuffle(len(cached), func(a, b int) { cached[a], cached[b] = cached[b], cached[a] })
		}
		for j, w := range cached {
			switch {
			case how == keepAll, how == keepLatest && j == len(cached)-1, how == keepAtRandom && r.IntN(2) == 0:
				p.apply(w)
			case how == tearAtRandom:
				p.apply(tear(r, p, w))
				left.tornSuperblock = left.tornSuperblock || slices.Contains(p.superblocks(), w[0].index)
			}
		}
		left.platters = append(left.platters, p)
		if how != loseAll && how != keepAll {
			how = loss(r.IntN(int(losses))) // disks do not act alike
		}
	}
	return left
}

// tear keeps some sectors of a write, and of one only some 512 bytes.
func tear(r *rand.Rand, p platter, w request) request {
	torn := w[r.IntN(len(w))]
	mixed := p.sector(torn.index)
	for at := 0; at < layout.Sector; at += 512 {
		if r.IntN(2) == 0 {
			copy(mixed[at:at+512], torn.data[at:])
		}
	}
	share := r.Float64()
	kept := slices.DeleteFunc(slices.Clone(w), func(sectorWrite) bool { return r.Float64() > share })
	return append(kept, sectorWrite{torn.index, mixed})
}
