package volume

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"reelfs/layout"
	"reelfs/scheduler"
)

// workload does what programs do, and keeps the history of it.
type workload struct {
	m       *machine
	v       *Volume
	r       *rand.Rand
	history history
	// now is the era that the step under way leads to.
	now  era
	done atomic.Int64
	// midway, if set, is one more kind of work.
	midway func()
}

func newWorkload(m *machine, seed uint64) *workload {
	first := era{step: "format", names: map[string]Ino{}, data: map[Ino][]byte{}, safe: map[Ino]int{}, renamed: map[Ino]int{}}
	return &workload{m: m, r: rand.New(rand.NewPCG(seed, 1)), history: history{first}}
}

// run mounts, does each kind of work in a seeded order, and unmounts.
func (w *workload) run() {
	w.step("mount", func() { w.v = must(w.m.open()) })
	w.copyIn("movie", layout.SmallFile+w.r.IntN(1<<20))
	w.copyIn("note", w.smallSize())
	w.step("sync", func() { w.m.ok(w.v.Sync()); w.allSafe() })
	kinds := []func(){
		func() { w.copyIn("clip", durableOnClose+w.r.IntN(2)*w.r.IntN(1<<20)) },
		func() { w.overwrite("movie") }, func() { w.overwrite("note") },
		func() { w.replace("note") }, w.renameFolder, w.deleteAndReuse, w.deleteWhileOpen,
		func() { w.truncate("note") }, func() { w.truncate("movie") }, w.punch, w.relayout,
		func() {
			w.step("refresh", func() { w.m.ok(w.v.store.Refresh(w.m.t.Context(), w.v.journal(scheduler.Upkeep, nil)[0])) })
		},
	}
	if w.midway != nil {
		kinds = append(kinds, w.midway)
	}
	for _, i := range w.r.Perm(len(kinds)) {
		kinds[i]()
	}
	w.step("unmount", func() { w.m.ok(w.v.Close()); w.allSafe() })
}

// step runs f, which changes names once at most.
func (w *workload) step(name string, f func()) {
	w.now = w.history[len(w.history)-1].next(name)
	f()
	w.history = append(w.history, w.now)
	w.done.Add(1)
}

// meddle does early what the volume would do by itself in a while.
func (w *workload) meddle() {
	switch w.r.IntN(8) {
	case 0:
		w.m.ok(w.v.commit())
	case 1:
		w.writeOut()
	}
}

func (w *workload) writeOut() {
	w.v.mu.Lock()
	defer w.v.mu.Unlock()
	w.m.ok(w.v.writeOut(w.v.dirtyFiles(func(*inode) bool { return true }), false))
}

func (w *workload) safe(ino Ino) { w.now.safe[ino], w.now.namesSafe = len(w.history), len(w.history) }

func (w *workload) allSafe() {
	for ino := range w.now.data {
		w.safe(ino)
	}
}

func (w *workload) smallSize() int { return 1 + w.r.IntN(300_000)>>w.r.IntN(6) }

func (w *workload) folderOf(name string) Ino {
	if dir, _, nested := strings.Cut(name, "/"); nested {
		return w.now.names[dir]
	}
	return Root
}

func (w *workload) create(name string, mode uint32) {
	w.step("create "+name, func() {
		ino := must(w.v.Make(w.folderOf(name), path.Base(name), NewNode{Mode: mode | 0o755})).Ino
		w.v.Forget(ino, 1)
		if w.now.names[name] = ino; mode == syscall.S_IFREG {
			w.now.data[ino] = nil
		}
	})
}

// edit opens a file, has f turn a copy of its bytes into the new ones, perhaps
// syncs it, and closes it.
func (w *workload) edit(step, name string, sync bool, f func(*Handle, []byte) []byte) {
	w.step(step+" "+name, func() {
		ino := w.now.names[name]
		h := must(w.v.OpenFile(ino))
		defer h.Close()
		w.now.data[ino] = f(h, bytes.Clone(w.now.data[ino]))
		if sync {
			w.m.ok(h.Sync())
		}
		w.m.ok(h.Flush())
		if sync || len(w.now.data[ino]) >= durableOnClose {
			w.safe(ino)
		}
	})
}

func (w *workload) write(step, name string, at, length int, sync bool) {
	w.edit(step, name, sync, func(h *Handle, data []byte) []byte {
		data = resized(data, int64(max(len(data), at+length)))
		copy(data[at:], noise(w.r.Uint64(), int64(length)))
		for end := at + length; at < end; {
			n := min(end-at, 1+w.r.IntN(600_000))
			w.m.ok(h.WriteAt(data[at:at+n], int64(at)))
			if at += n; at < end {
				w.meddle()
			}
		}
		return data
	})
}

func (w *workload) size(name string) int { return len(w.now.data[w.now.names[name]]) }

func (w *workload) copyIn(name string, size int) {
	w.create(name, syscall.S_IFREG)
	w.write("copy", name, 0, size, false)
}

func (w *workload) overwrite(name string) {
	w.write("overwrite", name, w.r.IntN(w.size(name)+1), w.smallSize(), w.r.IntN(2) == 0)
	w.meddle()
}

func (w *workload) rename(from, to string) {
	w.step("rename "+from, func() {
		w.m.ok(w.v.Rename(Root, from, Root, to, 0))
		for name, ino := range maps.Clone(w.now.names) {
			if rest, below := strings.CutPrefix(name, from); below {
				delete(w.now.names, name)
				w.now.names[to+rest], w.now.renamed[ino] = ino, len(w.history)
			}
		}
	})
	w.m.ok(w.v.commit())
}

// replace is how editors and rsync write: to another name, and with no sync.
func (w *workload) replace(name string) {
	w.copyIn(".new", w.smallSize())
	w.rename(".new", name)
}

func (w *workload) renameFolder() {
	w.create("incoming", syscall.S_IFDIR)
	w.copyIn("incoming/subtitles", w.smallSize())
	w.rename("incoming", "season")
}

func (w *workload) unlink(name string) {
	w.step("delete "+name, func() {
		w.m.ok(w.v.Unlink(Root, name))
		delete(w.now.names, name)
	})
}

// deleteAndReuse gives new data every chance to land on what is not yet free.
func (w *workload) deleteAndReuse() {
	size := w.smallSize()
	w.create("old", syscall.S_IFREG)
	w.write("copy", "old", 0, size, true)
	w.unlink("old")
	w.copyIn("heir", size)
	w.writeOut()
	w.m.ok(w.v.commit())
}

func (w *workload) deleteWhileOpen() {
	w.copyIn("scratch", w.smallSize())
	h := must(w.v.OpenFile(w.now.names["scratch"]))
	defer h.Close()
	w.meddle()
	w.unlink("scratch")
	w.m.ok(h.WriteAt(noise(w.r.Uint64(), 200_000), 0))
	w.m.ok(h.Sync())
}

// truncate cuts a file and lets it grow again, which must not bring the cut bytes back.
func (w *workload) truncate(name string) {
	size := w.size(name)
	for _, to := range []int{max(size-w.smallSize(), size/2), size + w.r.IntN(1000)} {
		w.edit("truncate", name, to < size, func(h *Handle, data []byte) []byte {
			must(w.v.SetAttr(h.n.ino, Change{Size: new(int64(to))}))
			w.m.ok(w.v.commit())
			return resized(data, int64(to))
		})
	}
}

func (w *workload) punch() {
	w.edit("punch", "movie", false, func(h *Handle, data []byte) []byte {
		at, length := w.r.IntN(len(data)), w.smallSize()
		w.m.ok(h.Allocate(int64(at), int64(length), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE))
		w.meddle()
		clear(data[at:min(at+length, len(data))])
		return data
	})
}

func (w *workload) relayout() {
	w.step("relayout", func() {
		others := slices.DeleteFunc(layout.Policies(), func(p layout.Policy) bool { return p == w.v.sb.Layout })
		outcomes, err := w.v.Relayout(w.m.t.Context(), []Ino{w.now.names["movie"]}, others[w.r.IntN(len(others))], func(Progress) { w.meddle() })
		w.m.ok(err)
		if outcomes[0].Error != "" {
			w.m.ok(fmt.Errorf("relayout: %s", outcomes[0].Error))
		}
	})
}
