package volume

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"

	"reelfs/layout"
	"reelfs/meta"
)

var regenerate = flag.Bool("regenerate", false, "replace the stored volume in testdata with one of the present format")

const storedVolume = "testdata/v1"

// storedFiles gives the bytes of the stored volume's regular files, apart from
// any code that wrote or reads it.
func storedFiles() map[string][]byte {
	files := map[string][]byte{
		"empty": {}, "small": labelled("small", 5000), "folder/link": labelled("small", 5000), "folder/\xff\n odd": labelled("odd", 1),
		"cut": labelled("cut", 1000), "preallocated": make([]byte, 300_000), "hot": labelled("hot", layout.SmallFile),
		"sparse": slices.Concat(make([]byte, 5<<20), labelled("sparse", 9), make([]byte, 1<<20)),
	}
	for _, policy := range layout.Policies() {
		movie := flv(0, slices.Concat(slices.Repeat([]int{50_000}, 30), []int{400_000, 400_000})...)
		// Noise does not compress.
		for at := 13; at < len(movie); {
			size := int(movie[at+1])<<16 | int(movie[at+2])<<8 | int(movie[at+3])
			copy(movie[at+12:], labelled(fmt.Sprint(policy, at), size-1))
			at += size + 15
		}
		files[policy.String()] = movie
	}
	return files
}

// labelled returns bytes that compress well, though no two sectors are alike.
func labelled(label string, n int) []byte {
	data := make([]byte, n)
	for at := 0; at < n; at += layout.Sector {
		copy(data[at:], fmt.Sprint(label, at))
	}
	return data
}

// storedObject is all that the map holds for a name.
type storedObject struct {
	Ino      Ino
	Inode    meta.Inode
	Extents  layout.Extents
	Timeline meta.Timeline
}

// describe lists a volume by quoted path, as names need not be UTF-8.
func (f *fixture) describe() map[string]storedObject {
	objects, names := map[string]storedObject{}, allNames(f.Volume)
	names[""] = Root
	for path, ino := range names {
		f.mu.Lock()
		o := storedObject{Ino: ino, Inode: f.nodes[ino].Inode}
		f.mu.Unlock()
		var err error
		if o.Extents, err = f.store.DB().Extents(ino); err == nil && o.Inode.Indexed {
			o.Timeline, err = f.store.DB().Timeline(ino)
		}
		f.ok(err)
		objects[strconv.Quote(path)] = o
	}
	return objects
}

func TestTheStoredVolume(t *testing.T) {
	if *regenerate {
		storeVolume(t)
	}
	files := storedFiles()
	for name, suffixes := range map[string][]string{"with its database": {".img", ".img.meta"}, "alone": {".img"}} {
		t.Run(name, func(t *testing.T) {
			base := filepath.Join(memoryDir(t), "v")
			f := &fixture{t: t, opts: Options{Images: []string{base + ".img"}, Buffer: MinBuffer, ReadOnly: true}}
			for _, suffix := range suffixes {
				f.ok(os.WriteFile(base+suffix, f.unpack(suffix), 0o600))
			}
			var want map[string]storedObject
			f.ok(json.Unmarshal(f.unpack(".json"), &want))
			expectEveryKind(t, want)
			f.Volume = must(Open(f.opts))
			if diff := cmp.Diff(want, f.describe(), cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("the map differs (-stored +read):\n%s", diff)
			}

			f.opts.ReadOnly = false
			f.reopen()
			f.put("new", labelled("new", 3<<20))
			names := allNames(f.Volume)
			for path, data := range files {
				if err := judgeFile(f.Volume, names[path], [][]byte{data}, nil); err != nil {
					t.Errorf("%q: %v", path, err)
				}
			}
			f.ok(f.Close())
			findings, err := Check(t.Context(), CheckOptions{Options: f.opts, Data: true})
			if aside, _ := filepath.Glob(base + "*.old-*"); err != nil || len(findings.Problems)+len(aside) > 0 {
				t.Errorf("fsck finds %+v, %v; set aside: %v", findings.Problems, err, aside)
			}
		})
	}
}

// expectEveryKind fails when the format has gained something that the stored volume lacks.
func expectEveryKind(t *testing.T, objects map[string]storedObject) {
	seen := map[string]bool{}
	for _, o := range objects {
		seen[fmt.Sprint("file type ", o.Inode.Mode&syscall.S_IFMT)] = true
		for _, e := range o.Extents {
			seen["layout "+e.By.String()] = true
		}
		for field, value := range reflect.ValueOf(o.Inode).Fields() {
			seen["field "+field.Name] = seen["field "+field.Name] || !value.IsZero()
		}
	}
	var wanted []string
	for _, kind := range append([]uint32{syscall.S_IFREG, syscall.S_IFDIR, syscall.S_IFLNK}, specialKinds...) {
		wanted = append(wanted, fmt.Sprint("file type ", kind))
	}
	for _, policy := range append(layout.Policies(), layout.Stray, layout.Packed, layout.Hot) {
		wanted = append(wanted, "layout "+policy.String())
	}
	for field := range reflect.TypeFor[meta.Inode]().Fields() {
		// The stored cold volume has these.
		if !slices.Contains([]string{"Object", "Archived", "Evicted"}, field.Name) {
			wanted = append(wanted, "field "+field.Name)
		}
	}
	for _, name := range wanted {
		if !seen[name] {
			t.Fatalf("the stored volume has no %s: add one to storeVolume, and run this test with -regenerate", name)
		}
	}
}

var specialKinds = []uint32{syscall.S_IFIFO, syscall.S_IFSOCK, syscall.S_IFCHR, syscall.S_IFBLK}

func storeVolume(t *testing.T) {
	f, files := newFixture(t, 32<<20, layout.TrackPair, "hdd-7200", func(o *FormatOptions) { o.HotBand = 0.06 }), storedFiles()
	folder := must(f.Make(Root, "folder", NewNode{Mode: syscall.S_IFDIR | 0o2750, UID: 1000, GID: 1001})).Ino
	must(f.Make(folder, "symlink", NewNode{Mode: syscall.S_IFLNK | 0o777, Target: "../small"}))
	for i, kind := range specialKinds {
		must(f.Make(folder, fmt.Sprint("special", i), NewNode{Mode: kind | 0o600, Rdev: uint32(i / 2 * 0x0103)}))
	}
	for _, name := range []string{"empty", "small", "hot"} {
		f.put(name, files[name])
	}
	must(f.Link(f.ino("small"), folder, "link"))
	must(f.SetAttr(f.ino("small"), Change{Atime: &Time{Sec: -1, Nsec: 1}, Mtime: &Time{Sec: 1 << 33, Nsec: 999_999_999}}))
	f.ok(f.SetXattr(f.ino("small"), "user.binary", []byte{0, 0xff}, 0))
	f.ok(f.SetXattr(folder, "user.empty", nil, 0))
	f.ok(f.SetXattr(f.ino("hot"), popularitySetting, []byte("9"), 0))
	f.put("odd", files["folder/\xff\n odd"])
	f.ok(f.Rename(Root, "odd", folder, "\xff\n odd", 0))
	f.put("cut", labelled("cut", 200_000))
	f.put("deleted", labelled("deleted", 200_000))
	f.ok(f.Sync())
	must(f.SetAttr(f.ino("cut"), Change{Size: new(int64(1000))}))
	f.ok(f.Unlink(Root, "deleted"))

	sparse, preallocated := f.create("sparse"), f.create("preallocated")
	f.ok(sparse.WriteAt(labelled("sparse", 9), 5<<20))
	must(f.SetAttr(sparse.n.ino, Change{Size: new(int64(len(files["sparse"])))}))
	f.ok(preallocated.Allocate(0, 300_000, 0))
	f.ok(preallocated.Allocate(1<<30, 1, unix.FALLOC_FL_KEEP_SIZE))
	sparse.Close()
	preallocated.Close()
	// The later policies need room in every zone, so they go first.
	for _, policy := range slices.Backward(layout.Policies()) {
		f.ok(f.SetXattr(Root, layoutSetting, []byte(policy.String()), 0))
		f.put(policy.String(), files[policy.String()])
		f.relayout(policy.String(), policy)
	}
	f.ok(f.RemoveXattr(Root, layoutSetting))
	f.countPlay(f.ino("nctt"), time.Now())
	f.tidy()
	// A block that is written out of order is a stray, until upkeep gets to it.
	h := f.open("linear")
	for _, at := range []int64{5 * f.block, f.block} {
		f.ok(h.WriteAt(files["linear"][at:at+f.block], at))
		f.ok(h.Sync())
	}
	f.opts.ReadOnly = true
	f.reopen()

	listing, err := json.Marshal(f.describe())
	f.ok(errors.Join(err, os.MkdirAll(filepath.Dir(storedVolume), 0o755)))
	f.pack(".json", listing)
	for suffix, path := range map[string]string{".img": f.opts.Images[0], ".img.meta": DefaultMeta(f.opts.Images[0])} {
		data, err := os.ReadFile(path)
		f.ok(err)
		f.pack(suffix, data)
	}
}

func (f *fixture) pack(suffix string, data []byte) {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	_, err := w.Write(data)
	f.ok(errors.Join(err, w.Close(), os.WriteFile(storedVolume+suffix+".gz", packed.Bytes(), 0o644)))
}

func (f *fixture) unpack(suffix string) []byte {
	packed, err := os.ReadFile(storedVolume + suffix + ".gz")
	f.ok(err)
	r, err := gzip.NewReader(bytes.NewReader(packed))
	f.ok(err)
	data, err := io.ReadAll(r)
	f.ok(err)
	return data
}
