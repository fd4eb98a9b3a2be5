package volume

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"reelfs/layout"
)

// boundary is the instant before a sync ends, and the steps done by then. With
// the whole cache kept it is also the instant after that sync, and with the
// cache lost it is any instant since the sync before.
type boundary struct {
	instant
	done int
}

// record runs a workload, and returns its history and every sync boundary.
func record(t *testing.T, dir string, seed uint64) (history, []boundary) {
	policies := layout.Policies()
	m := formatMachine(t, dir, shapes[seed%uint64(len(shapes))], policies[seed/uint64(len(shapes))%uint64(len(policies))])
	w := newWorkload(m, seed)
	var boundaries []boundary
	m.beforeSync = func() { boundaries = append(boundaries, boundary{m.freeze(), int(w.done.Load())}) }
	w.run()
	m.beforeSync()
	return w.history, boundaries
}

// countFrom returns the number in an environment variable, if there is one.
func countFrom(t *testing.T, name string, usual int) int {
	text, set := os.LookupEnv(name)
	if !set {
		return usual
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		t.Fatalf("%s=%q is not a count", name, text)
	}
	return n
}

const cutsPerBoundary = 3

// cutLast makes the k-th cut at the last of the boundaries. The database may be lost, or an earlier one.
func cutLast(r *rand.Rand, boundaries []boundary, k int) (remains, loss) {
	// The first two find a broken promise and a broken order most surely.
	how := loss(k)
	if how > keepLatest {
		how += loss(r.IntN(int(losses - how)))
	}
	left := boundaries[len(boundaries)-1].cut(r, how)
	switch r.IntN(6) {
	case 0:
		left.database = nil
	case 1:
		left.database = boundaries[r.IntN(len(boundaries))].database
	}
	return left, how
}

func TestPowerCuts(t *testing.T) {
	dir, want, cuts := memoryDir(t), countFrom(t, "REELFS_CUTS", 150), 0
	for seed := uint64(0); cuts < want; seed++ {
		h, boundaries := record(t, dir, seed)
		r := rand.New(rand.NewPCG(seed, 2))
		for i, b := range boundaries {
			for k := range cutsPerBoundary {
				left, how := cutLast(r, boundaries[:i+1], k)
				if err := survive(t, dir, r, left, h, b.done); err != nil {
					t.Fatalf("seed %d, boundary %d, loss %d, after step %d (%s): %v", seed, i, how, b.done, h[b.done].step, err)
				}
				cuts++
			}
		}
	}
	t.Logf("%d cuts", cuts)
}

// survive checks what a cut has left, before and after the mount that recovers it.
func survive(t *testing.T, dir string, r *rand.Rand, left remains, h history, done int) error {
	m := boot(t, dir, left)
	if r.IntN(8) == 0 {
		// The power fails again during recovery.
		var instants []instant
		m.beforeSync = func() { instants = append(instants, m.freeze()) }
		v, err := m.open()
		if err != nil {
			return err
		}
		m.ok(v.Close())
		again := instants[r.IntN(len(instants))].cut(r, loss(r.IntN(int(losses))))
		again.absent = left.absent
		m, left.tornSuperblock = boot(t, dir, again), left.tornSuperblock || again.tornSuperblock
	}
	if err := m.expectClean(); err != nil && !left.tornSuperblock {
		return fmt.Errorf("before recovery: %w", err)
	}
	v, err := m.open()
	if err != nil {
		return err
	}
	err = h.judge(v, done)
	if err == nil && r.IntN(2) == 0 {
		err = emptyOut(v)
	}
	if err = errors.Join(err, v.Close()); err != nil {
		return err
	}
	return m.expectClean()
}

// expectClean leaves the data to judge, which reads all of it.
func (m *machine) expectClean() error {
	findings, err := m.check(false)
	if err == nil && len(findings.Problems) > 0 {
		err = fmt.Errorf("fsck finds %+v", findings.Problems)
	}
	return err
}

// emptyOut deletes everything, after which only the journal may hold space.
func emptyOut(v *Volume) error {
	names := allNames(v)
	if files := v.Space().Files; files != uint64(len(names))+1 {
		return fmt.Errorf("there are %d inodes for %d names and the top folder", files, len(names))
	}
	var err error
	for name := range names {
		if dir, base, nested := strings.Cut(name, "/"); nested {
			err = errors.Join(err, v.Unlink(names[dir], base))
		}
	}
	for _, e := range must(v.List(Root))[2:] {
		err = errors.Join(err, v.remove(Root, e.Name, e.Mode&syscall.S_IFMT == syscall.S_IFDIR))
	}
	if err = errors.Join(err, v.Sync()); err != nil {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	journal, _ := v.journalUsage()
	if leaked := newSpace(v.sb, v.array).Free() - journal - v.space.Free(); leaked != 0 || v.ledger != (accounts{}) {
		return fmt.Errorf("%d bytes have leaked; accounts %+v", leaked, v.ledger)
	}
	return nil
}

func TestChangesBecomeDurableUnasked(t *testing.T) {
	m := formatMachine(t, memoryDir(t), shapes[0], layout.TrackPair)
	w := newWorkload(m, 1)
	w.v = must(m.open())
	defer w.v.Close()
	w.create("folder", syscall.S_IFDIR)
	w.copyIn("folder/closed", 5000)
	w.copyIn("deleted", 5000)
	w.unlink("deleted")
	w.create("open", syscall.S_IFREG)
	h := must(w.v.OpenFile(w.now.names["open"]))
	defer h.Close()
	w.step("write", func() {
		w.now.data[h.n.ino] = noise(1, 3<<20+1)
		m.ok(h.WriteAt(w.now.data[h.n.ino], 0))
		w.allSafe()
	})

	dir := memoryDir(t)
	var err error
	for range 600 {
		time.Sleep(100 * time.Millisecond)
		m.mu.Lock()
		left := m.freeze().cut(w.r, loseAll)
		m.mu.Unlock()
		v := must(boot(t, dir, left).open())
		err = w.history.judge(v, len(w.history)-1)
		m.ok(v.Close())
		if err == nil {
			return
		}
	}
	t.Fatalf("the changes never became durable: %v", err)
}
