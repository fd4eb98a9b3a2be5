package volume

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/sirupsen/logrus"

	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/scheduler"
)

// victim is a volume with a past, at rest.
type victim struct {
	remains
	history history
	// journal and data are the sectors that have been written and are in use.
	journal, data []layout.Run
}

func newVictim(t *testing.T, dir string, seed uint64, killed bool) victim {
	h, boundaries := record(t, dir, seed)
	m := boot(t, dir, boundaries[len(boundaries)-1].remains)
	w := newWorkload(m, seed)
	w.v, w.history = must(m.open()), h
	// These spread the database over many pages.
	for i := range 150 {
		w.create(fmt.Sprintf("season/%0100d", i), syscall.S_IFIFO)
	}
	for i := range 6 {
		w.copyIn(fmt.Sprint("late", i), 9000)
		w.step("sync", func() { m.ok(w.v.Sync()); w.allSafe() })
	}
	vic := victim{history: w.history}
	if !killed {
		m.ok(w.v.Close())
	}
	m.mu.Lock()
	vic.remains = m.freeze().remains
	m.mu.Unlock()
	m.ok(w.v.Close())

	m = boot(t, dir, vic.remains)
	m.opts.ReadOnly = true
	v := must(m.open())
	defer v.Close()
	vic.journal = vic.written(v.store.Held())
	for _, ino := range slices.Sorted(maps.Keys(v.nodes)) {
		vic.data = append(vic.data, vic.written(v.nodes[ino].Footprint)...)
	}
	return vic
}

func (vic victim) written(runs []layout.Run) (sectors []layout.Run) {
	for _, r := range runs {
		for at := r.Physical; at < r.End(); at += layout.Sector {
			if vic.platters[r.Disk][at/layout.Sector] != nil {
				sectors = append(sectors, layout.Run{Disk: r.Disk, Physical: at, Length: layout.Sector})
			}
		}
	}
	return sectors
}

// vandal damages a copy of a victim.
type vandal struct {
	victim
	r *rand.Rand
}

// spoil changes a page as rot, a lost write or a misdirected one would.
func (d *vandal) spoil(page, other []byte) {
	used := max(len(bytes.TrimRight(page, "\x00")), 1)
	switch at := d.r.IntN(used); d.r.IntN(5) {
	case 0:
		page[at] ^= 1 << d.r.IntN(8)
	case 1:
		page[at%64] ^= 0xff // a header
	case 2:
		clear(page)
	case 3:
		copy(page[at:], noise(d.r.Uint64(), layout.Sector))
	default:
		copy(page, other)
	}
}

func (d *vandal) sector(disk layout.DiskID, index int) {
	p := d.platters[disk]
	page, other := p.sector(index), d.journal[d.r.IntN(len(d.journal))]
	d.spoil(page, d.platters[other.Disk][other.Physical/layout.Sector])
	p[index] = page
}

func (d *vandal) oneOf(sectors []layout.Run) {
	s := sectors[d.r.IntN(len(sectors))]
	d.sector(s.Disk, int(s.Physical/layout.Sector))
}

func (d *vandal) superblock(which int) { d.sector(0, d.platters[0].superblocks()[which]) }

func (d *vandal) pages() {
	count := layout.Blocks(int64(len(bytes.TrimRight(d.database, "\x00"))), layout.Sector)
	page := func() []byte { return d.database[d.r.Int64N(count)*layout.Sector:][:layout.Sector] }
	for range 1 + d.r.IntN(4) {
		d.spoil(page(), page())
	}
}

// toll is the most that damage may cost.
type toll int

const (
	nothing toll = iota
	oneBlock
	// theVolume allows an error, or an earlier state.
	theVolume
)

var damages = []struct {
	name string
	toll toll
	do   func(*vandal)
}{
	{"first superblock", nothing, func(d *vandal) { d.superblock(0) }},
	{"second superblock", nothing, func(d *vandal) { d.superblock(1) }},
	{"journal", nothing, func(d *vandal) { d.oneOf(d.journal) }},
	{"database pages", nothing, (*vandal).pages},
	{"database cut short", nothing, func(d *vandal) { d.database = d.database[:d.r.IntN(len(d.database))>>d.r.IntN(8)] }},
	{"database overwritten", nothing, func(d *vandal) { d.database = noise(d.r.Uint64(), int64(len(d.database))) }},
	{"superblock and database", nothing, func(d *vandal) { d.superblock(d.r.IntN(2)); d.pages() }},
	{"data", oneBlock, func(d *vandal) { d.oneOf(d.data) }},
	{"any sector", oneBlock, func(d *vandal) { d.sector(0, d.r.IntN(len(d.platters[0]))) }},
	{"both superblocks", theVolume, func(d *vandal) { d.superblock(0); d.superblock(1) }},
	{"journal and database", theVolume, func(d *vandal) { d.oneOf(d.journal); d.pages() }},
	{"journal, database lost", theVolume, func(d *vandal) { d.oneOf(d.journal); d.database = nil }},
	{"image cut short", theVolume, func(d *vandal) { d.platters[0] = d.platters[0][:d.r.IntN(len(d.platters[0]))] }},
}

func TestDamageEndsInRecoveryOrAnError(t *testing.T) {
	dir := memoryDir(t)
	victims := []victim{newVictim(t, dir, 0, false), newVictim(t, dir, 1, true)}
	for _, damage := range damages {
		t.Run(damage.name, func(t *testing.T) {
			for seed := range countFrom(t, "REELFS_DAMAGE", 4) {
				d := &vandal{victims[seed%len(victims)], rand.New(rand.NewPCG(uint64(seed), 3))}
				d.remains = instant{d.remains, make([][]request, len(d.platters))}.cut(d.r, loseAll)
				d.database = bytes.Clone(d.database)
				damage.do(d)
				if err := d.assess(boot(t, dir, d.remains), damage.toll); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
		})
	}
}

// assess runs fsck on the damaged volume, then mounts it and reads everything.
func (vic victim) assess(m *machine, most toll) error {
	var said bytes.Buffer
	log := logrus.New()
	log.SetOutput(&said)
	m.opts.Log = log
	findings, checkErr := m.check(true)
	var failed []error
	// Damage to a file's extents shows when it is opened, and the next mount mends it.
	for range 2 {
		v, err := m.open()
		if err != nil {
			return clearRefusal(err, most)
		}
		failed = nil
		complete, err := vic.read(v, most, func(err error) { failed = append(failed, err) })
		healthy := v.Status().Reason == ""
		if closing := v.Close(); err != nil || healthy && closing != nil {
			return errors.Join(err, closing)
		}
		// After a crash, damage to the very last commit looks like its never having been made.
		if !complete && !strings.Contains(said.String(), "LOST") {
			return errors.New("an earlier state is served without a word")
		}
		if healthy {
			break
		}
	}
	switch {
	case len(failed) == 0:
		return nil
	case most == nothing, most == oneBlock && (len(failed) > 1 || !errors.Is(failed[0], scheduler.ErrChecksum)):
		return fmt.Errorf("too much is lost: %w", errors.Join(failed...))
	case checkErr == nil && len(findings.Problems) == 0:
		return fmt.Errorf("fsck finds nothing, yet: %w", failed[0])
	}
	return nil
}

func clearRefusal(err error, most toll) error {
	known := errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrForeign) || errors.Is(err, store.ErrTruncated) ||
		strings.Contains(err.Error(), "-o ro")
	if most < theVolume || !known || strings.Contains(err.Error(), "\n") {
		return fmt.Errorf("the mount fails: %w", err)
	}
	return nil
}

// read reports whether v has all but perhaps the last commit.
func (vic victim) read(v *Volume, most toll, failed func(error)) (complete bool, err error) {
	last, names, from := len(vic.history)-1, allNames(v), 0
	if most < theVolume {
		from = last
	}
	if !slices.ContainsFunc(vic.history[from:], func(e era) bool { return maps.Equal(e.names, names) }) {
		return false, fmt.Errorf("its %d names are not those that it had", len(names))
	}
	for path, ino := range names {
		if versions := vic.history.versions(ino, from); len(versions) > 0 {
			if wrong := judgeFile(v, ino, versions, failed); wrong != nil {
				err = cmp.Or(err, fmt.Errorf("%s: %w", path, wrong))
			}
		}
	}
	return names["late4"] != 0, err
}
