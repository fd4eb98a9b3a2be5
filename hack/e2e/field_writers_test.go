package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

// mapSparse makes a file of holes and maps it, as libtorrent does.
func mapSparse(t *testing.T, path string, size int) (pages []byte, unmap func()) {
	t.Helper()
	f := openFile(t, path, os.O_RDWR|os.O_CREATE)
	must(t, f.Truncate(int64(size)))
	pages, err := unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	must(t, errors.Join(err, f.Close()))
	// Munmap refuses a mapping that it has already removed.
	t.Cleanup(func() { _ = unix.Munmap(pages) })
	return pages, func() { must(t, unix.Munmap(pages)) }
}

func TestTorrentWritesPiecesThroughAMapping(t *testing.T) {
	const piece, pieces = 48 * kib, 250
	v := mounttest.New(t, "--size", "64M")
	movie, have := noise("movie", piece*pieces), make([]byte, piece*pieces)
	pages, unmap := mapSparse(t, v.Path("movie"), len(movie))
	for n, i := range rand.New(rand.NewPCG(1, 1)).Perm(pieces) {
		copy(pages[i*piece:], movie[i*piece:][:piece])
		copy(have[i*piece:], movie[i*piece:][:piece])
		switch n {
		case 20:
			// cp looks for holes, while the kernel still holds the pieces.
			v.Run("cp", v.Path("movie"), "preview")
			checkContent(t, v.Dir+"/preview", have)
		case 100:
			checkContent(t, v.Path("movie"), have)
		case 200:
			must(t, unix.Msync(pages, unix.MS_SYNC))
		}
	}
	if !bytes.Equal(pages, movie) {
		t.Error("the mapping does not read back")
	}
	unmap()
	v.Remount()
	checkContent(t, v.Path("movie"), movie)
}

func TestChangesMoveTheFoldersMtime(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	then := time.Unix(1e9, 0)
	must(t, errors.Join(os.Mkdir(v.Path("a"), 0o755), os.Mkdir(v.Path("b"), 0o755)))
	for _, c := range []struct{ command, moved string }{
		{"touch a/movie", "a"}, {"echo more >>a/movie", ""}, {"mv a/movie a/film", "a"}, {"mv a/film b", "ab"},
		{"ln b/film a/link", "a"}, {"ln -s film b/symlink", "b"}, {"rm b/film", "b"}, {"mkdir a/extras", "a"}, {"rmdir a/extras", "a"},
	} {
		must(t, errors.Join(os.Chtimes(v.Path("a"), then, then), os.Chtimes(v.Path("b"), then, then)))
		v.Run("sh", "-c", `cd "$0" && `+c.command, v.MountPoint)
		moved := ""
		for _, dir := range []string{"a", "b"} {
			if stat(t, v.Path(dir)).Mtim.Sec != then.Unix() {
				moved += dir
			}
		}
		if moved != c.moved {
			t.Errorf("%s moved the mtime of %q, want %q", c.command, moved, c.moved)
		}
	}
}

func TestImportByHardLink(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	movie := noise("movie", 5*mib)
	must(t, os.Mkdir(v.Path("library"), 0o755))
	write(t, v.Path("download"), movie)
	free := v.Free()
	must(t, os.Link(v.Path("download"), v.Path("library/movie")))
	v.Remount()
	if a, b := stat(t, v.Path("download")), stat(t, v.Path("library/movie")); a != b || a.Nlink != 2 || free-v.Free() > mib {
		t.Errorf("%+v and %+v, and df lost %d bytes", a, b, free-v.Free())
	}
	must(t, os.Remove(v.Path("download")))
	v.Remount()
	checkContent(t, v.Path("library/movie"), movie)
}

func TestMtimeSetBeforeCloseOutlastsFlushAndMove(t *testing.T) {
	mounttest.Need(t, "rsync")
	v := mounttest.New(t, "--size", "64M")
	then, movie := time.Unix(1e9, 123456789), noise("movie", 5*mib+1)
	original := source(t, v, "movie", movie)
	small := source(t, v, "small", movie[:999])
	must(t, errors.Join(os.Chtimes(original, then, then), os.Chtimes(small, then, then)))
	v.Run("cp", "-p", original, small, v.MountPoint)
	v.Run("rsync", "-a", original, v.Path("synced"))
	pages, unmap := mapSparse(t, v.Path("mapped"), len(movie))
	copy(pages, movie)
	must(t, os.Chtimes(v.Path("mapped"), then, then))
	unmap()

	v.Run("reelfs", "relayout", v.Path("movie"), "--layout", "linear")
	must(t, os.Rename(v.Path("movie"), v.Path("moved")))
	v.Remount()
	for _, name := range []string{"moved", "small", "synced", "mapped"} {
		if st := stat(t, v.Path(name)); !time.Unix(st.Mtim.Unix()).Equal(then) {
			t.Errorf("%s was modified %v", name, time.Unix(st.Mtim.Unix()))
		}
	}
}

func TestNothingWaitsForRelease(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	for _, size := range []int{1, 300 * kib, 3*mib + 1} {
		data, name := noise("movie", size), v.Path(fmt.Sprint(size))
		f := openFile(t, v.Path("part"), os.O_WRONLY|os.O_CREATE)
		// While a copy of the descriptor is open, the kernel sends no Release.
		spare, err := unix.FcntlInt(f.Fd(), unix.F_DUPFD_CLOEXEC, 0)
		must(t, err)
		defer unix.Close(spare)
		_, err = f.Write(data)
		must(t, errors.Join(err, f.Close(), os.Rename(v.Path("part"), name)))
		if st := stat(t, name); st.Size != int64(size) || st.Blocks*512 < st.Size {
			t.Errorf("%d bytes show as %d in %d blocks", size, st.Size, st.Blocks)
		}
		checkContent(t, name, data)
	}
}

func TestFullVolumeSaysSoAndStillDeletes(t *testing.T) {
	v := mounttest.New(t, "--size", "32M")
	data := noise("movie", 32*mib)
	pages, unmap := mapSparse(t, v.Path("mapped"), 4*mib)
	f := openFile(t, v.Path("movie"), os.O_WRONLY|os.O_CREATE|os.O_APPEND)
	told, err := f.Write(data)
	checkErrno(t, "write", err, unix.ENOSPC)
	must(t, f.Close())
	copy(pages, data)
	checkErrno(t, "msync", unix.Msync(pages, unix.MS_SYNC), unix.ENOSPC)
	unmap()

	v.Remount()
	checkContent(t, v.Path("movie"), data[:told])
	must(t, errors.Join(os.Rename(v.Path("movie"), v.Path("old")), os.Truncate(v.Path("old"), int64(told-1)), os.Remove(v.Path("old"))))
	write(t, v.Path("next"), data[:told/2])
}

func TestPreallocatingWhatDfCallsFreeFits(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	write(t, v.Path("first"), noise("first", 7*mib+1))
	movie := noise("movie", int(v.Free()))
	f := openFile(t, v.Path("movie"), os.O_WRONLY|os.O_CREATE)
	must(t, errors.Join(unix.Fallocate(int(f.Fd()), 0, 0, int64(len(movie))), f.Close()))
	v.Remount()
	checkErrno(t, "taking the promised space", os.WriteFile(v.Path("rival"), movie[:4*mib], 0o644), unix.ENOSPC)

	const piece = 200 * kib
	f = openFile(t, v.Path("movie"), os.O_WRONLY)
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm((len(movie) + piece - 1) / piece) {
		_, err := f.WriteAt(movie[i*piece:min((i+1)*piece, len(movie))], int64(i*piece))
		must(t, err)
	}
	must(t, f.Close())
	v.Remount()
	checkContent(t, v.Path("movie"), movie)
}

func TestSparseCopiesAndUpdatesInPlace(t *testing.T) {
	mounttest.Need(t, "rsync")
	v := mounttest.New(t, "--size", "64M")
	movie := make([]byte, 12*mib)
	copy(movie[mib:], noise("head", mib))
	copy(movie[7*mib+5:], noise("island", 1000))
	original := source(t, v, "movie", movie)
	v.Run("cp", "--sparse=always", original, v.Path("cp"))
	v.Run("rsync", "--sparse", original, v.Path("rsync"))
	v.Run("cp", "--sparse=always", original, v.Path("inplace"))
	updated := append(bytes.Clone(movie), "longer"...)
	copy(updated[mib+7:], noise("edit", 5000))
	v.Run("rsync", "--inplace", "--no-whole-file", source(t, v, "updated", updated), v.Path("inplace"))
	v.Remount()

	checkContent(t, v.Path("inplace"), updated)
	for _, name := range []string{"cp", "rsync"} {
		checkContent(t, v.Path(name), movie)
		f := openFile(t, v.Path(name), os.O_RDONLY)
		data, err1 := f.Seek(0, unix.SEEK_DATA)
		hole, err2 := f.Seek(data, unix.SEEK_HOLE)
		must(t, errors.Join(err1, err2))
		if used := stat(t, v.Path(name)).Blocks * 512; used > 2*mib || data != mib || hole != 2*mib {
			t.Errorf("%s takes %d bytes, with data from %d to %d", name, used, data, hole)
		}
	}
}

func TestMuxerSeeksBack(t *testing.T) {
	const packet = 188
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 3*mib)
	f := openFile(t, v.Path("movie"), os.O_WRONLY|os.O_CREATE)
	put := func(from, to int) {
		_, err := f.WriteAt(movie[from:to], int64(from))
		must(t, err)
	}
	// Each cluster's header is written last, once its size is known.
	for end := 0; end < len(movie); {
		start := end
		end = min(start+300*kib+1, len(movie))
		must(t, f.Truncate(int64(end)))
		put(start+300*packet, end)
		for at := start + packet; at < start+300*packet; at += packet {
			put(at, at+packet)
		}
		must(t, f.Sync())
		put(start, start+packet)
	}
	must(t, f.Close())
	v.Remount()
	checkContent(t, v.Path("movie"), movie)
}
