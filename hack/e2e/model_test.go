package e2e

import (
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

var (
	modelSeed   = flag.Uint64("model.seed", 1, "the seed of TestOperationsMatchAPlainFolder")
	modelRounds = flag.Int("model.rounds", 2, "its mounts per layout")
)

const (
	stepsPerRound = 300
	// modelEpoch divides the times that the test sets from those of the clock.
	modelEpoch = 1_000_000_000
)

// side is the mount or the plain folder, with the test's open files in it.
type side struct {
	root string
	fds  [4]int
	buf  []byte
}

func newSide(root string) *side {
	return &side{root: root, fds: [4]int{-1, -1, -1, -1}, buf: make([]byte, 3*mib+2)}
}

func (s *side) path(name string) string { return filepath.Join(s.root, name) }

func (s *side) close(slot int) error {
	fd := s.fds[slot]
	if s.fds[slot] = -1; fd < 0 {
		return nil
	}
	return unix.Close(fd)
}

func (s *side) closeAll() (err error) {
	for slot := range s.fds {
		err = errors.Join(err, s.close(slot))
	}
	return err
}

// describeStat gives what two filesystems must agree on.
func describeStat(st *unix.Stat_t) string {
	text := fmt.Sprintf("mode %o owner %d:%d", st.Mode, st.Uid, st.Gid)
	if st.Mode&unix.S_IFMT != unix.S_IFDIR {
		text += fmt.Sprintf(" size %d links %d", st.Size, st.Nlink)
	}
	if st.Mtim.Sec < modelEpoch {
		text += fmt.Sprint(" mtime ", st.Mtim)
	}
	return text
}

func (s *side) digest(fd int) (string, error) {
	sum := crc32.NewIEEE()
	for at := int64(0); ; {
		n, err := unix.Pread(fd, s.buf, at)
		if n <= 0 {
			return fmt.Sprintf("%d bytes %x", at, sum.Sum32()), err
		}
		sum.Write(s.buf[:n])
		at += int64(n)
	}
}

func (s *side) xattrs(path string) []string {
	n, _ := unix.Llistxattr(path, s.buf[:64*kib])
	var all []string
	for name := range strings.SplitSeq(string(s.buf[:max(n, 0)]), "\x00") {
		if strings.HasPrefix(name, "user.") {
			n, err := unix.Lgetxattr(path, name, s.buf[:64*kib])
			all = append(all, fmt.Sprintf("%s=%x %v", name, s.buf[:max(n, 0)], err))
		}
	}
	slices.Sort(all)
	return all
}

// tree describes everything in the side, a line for each name.
func (s *side) tree(t *testing.T) (lines []string) {
	t.Helper()
	firstName := map[uint64]string{}
	must(t, filepath.WalkDir(s.root, func(path string, e fs.DirEntry, err error) error {
		if err != nil || path == s.root {
			return err
		}
		name, st := path[len(s.root):], stat(t, path)
		if firstName[st.Ino] == "" {
			firstName[st.Ino] = name
		}
		content, _ := os.Readlink(path)
		if e.Type().IsRegular() {
			f := openFile(t, path, os.O_RDONLY)
			content, err = s.digest(int(f.Fd()))
			f.Close()
		}
		lines = append(lines, fmt.Sprintln(name, e.Type(), firstName[st.Ino], describeStat(&st), s.xattrs(path), content))
		return err
	}))
	return lines
}

// operation is one step. What it returns must be the same on both sides.
type operation struct {
	name string
	do   func(*side) (string, error)
}

// dice draws operations.
type dice struct {
	*rand.Rand
	data []byte
}

func oneOf[T int | uint32 | string](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// name draws from so few that most operations meet what others have left.
func (d dice) name() string {
	return oneOf(d, "", "", "", "d/", "d/", "e/", "d/e/") + oneOf(d, "a", "a", "b", "b", "c", "d", "e")
}

// offset favours the edges of sectors, blocks and the small-file limit.
func (d dice) offset(limit int) int {
	unit := oneOf(d, 1, 4*kib, 128*kib, mib)
	return max(0, unit*d.IntN(min(limit/unit, 64)+1)+d.IntN(3)-1)
}

func (d dice) operation() operation {
	if d.IntN(2) == 0 {
		return d.onName()
	}
	return d.onOpenFile()
}

func plainOperation(name string, do func(*side) error) operation {
	return operation{name, func(s *side) (string, error) { return "", do(s) }}
}

func (d dice) onName() operation {
	a, b, slot := d.name(), d.name(), d.IntN(len(side{}.fds))
	open := func(name string, flags int) operation {
		return plainOperation(fmt.Sprintf("open %s %#o as %d", name, flags, slot), func(s *side) error {
			fd, err := unix.Open(s.path(name), flags|unix.O_CLOEXEC, 0o644)
			if err == nil {
				err = s.close(slot)
				s.fds[slot] = fd
			}
			return err
		})
	}
	flags := oneOf(d, unix.O_RDWR, unix.O_RDWR, unix.O_RDWR, unix.O_WRONLY) | oneOf(d, 0, 0, 0, unix.O_APPEND, unix.O_TRUNC, unix.O_EXCL)
	folder, size := oneOf(d, "d", "e", "d/e"), int64(d.offset(6*mib))
	how := oneOf(d, 0, 0, unix.RENAME_NOREPLACE, unix.RENAME_EXCHANGE)
	mode, when := 0o700|d.Uint32N(0o100), unix.Timespec{Sec: d.Int64N(2*modelEpoch) - modelEpoch, Nsec: d.Int64N(1e9)}
	key, value, expect := oneOf(d, "user.a", "user.b"), d.data[d.IntN(999):][:d.IntN(40)], oneOf(d, 0, unix.XATTR_CREATE, unix.XATTR_REPLACE)
	all := []operation{
		open(a, flags|unix.O_CREAT), open(a, flags|unix.O_CREAT), open(a, flags|unix.O_CREAT),
		open(a, oneOf(d, unix.O_RDONLY, unix.O_RDWR)), open(".", unix.O_TMPFILE|unix.O_RDWR),
		plainOperation("mkdir "+folder, func(s *side) error { return unix.Mkdir(s.path(folder), 0o755) }),
		plainOperation("rmdir "+a, func(s *side) error { return unix.Rmdir(s.path(a)) }),
		plainOperation("unlink "+a, func(s *side) error { return unix.Unlink(s.path(a)) }),
		plainOperation("unlink "+folder, func(s *side) error { return unix.Unlink(s.path(folder)) }),
		plainOperation("link "+a+" "+b, func(s *side) error { return unix.Link(s.path(a), s.path(b)) }),
		plainOperation("symlink "+a+" "+b, func(s *side) error { return unix.Symlink(a, s.path(b)) }),
		plainOperation(fmt.Sprintln("link", slot, a), func(s *side) error {
			return unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", s.fds[slot]), unix.AT_FDCWD, s.path(a), unix.AT_SYMLINK_FOLLOW)
		}),
		plainOperation(fmt.Sprintln("rename", a, b, how), func(s *side) error {
			return unix.Renameat2(unix.AT_FDCWD, s.path(a), unix.AT_FDCWD, s.path(b), uint(how))
		}),
		plainOperation(fmt.Sprintln("truncate", a, size), func(s *side) error { return unix.Truncate(s.path(a), size) }),
		plainOperation(fmt.Sprintln("chmod", a, mode), func(s *side) error { return unix.Chmod(s.path(a), mode) }),
		plainOperation(fmt.Sprintln("utimes", a, when), func(s *side) error {
			return unix.UtimesNanoAt(unix.AT_FDCWD, s.path(a), []unix.Timespec{when, when}, unix.AT_SYMLINK_NOFOLLOW)
		}),
		plainOperation(fmt.Sprintln("setxattr", a, key, expect), func(s *side) error { return unix.Setxattr(s.path(a), key, value, expect) }),
		plainOperation("removexattr "+a+" "+key, func(s *side) error { return unix.Removexattr(s.path(a), key) }),
		{"stat " + a, func(s *side) (string, error) {
			var st unix.Stat_t
			err := unix.Lstat(s.path(a), &st)
			return describeStat(&st), err
		}},
	}
	return all[d.IntN(len(all))]
}

func (d dice) onOpenFile() operation {
	slot, at, length := d.IntN(len(side{}.fds)), int64(d.offset(6*mib)), 1+d.offset(3*mib)
	data := d.data[d.IntN(9999):][:length]
	mode := oneOf[uint32](d, 0, unix.FALLOC_FL_KEEP_SIZE, unix.FALLOC_FL_ZERO_RANGE, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE)
	pwrite := operation{"write", func(s *side) (string, error) {
		n, err := unix.Pwrite(s.fds[slot], data, at)
		return fmt.Sprint(n), err
	}}
	all := []operation{
		pwrite, pwrite, pwrite,
		{"read", func(s *side) (string, error) {
			n, err := unix.Pread(s.fds[slot], s.buf[:length], at)
			return fmt.Sprint(n, crc32.ChecksumIEEE(s.buf[:max(n, 0)])), err
		}},
		{"read all", func(s *side) (string, error) { return s.digest(s.fds[slot]) }},
		{"fstat", func(s *side) (string, error) {
			var st unix.Stat_t
			err := unix.Fstat(s.fds[slot], &st)
			return describeStat(&st), err
		}},
		{"read and write a mapping", func(s *side) (string, error) {
			return throughMapping(s.fds[slot], at, data[:min(length, 200*kib)])
		}},
		plainOperation("ftruncate", func(s *side) error { return unix.Ftruncate(s.fds[slot], at) }),
		plainOperation(fmt.Sprint("fallocate ", mode), func(s *side) error {
			if err := unix.Fallocate(s.fds[slot], mode, at, int64(length)); err != nil {
				return err
			}
			// Filesystems differ on whether a call that changes no byte moves the mtime.
			return unix.Futimes(s.fds[slot], nil)
		}),
		plainOperation("fsync", func(s *side) error { return unix.Fsync(s.fds[slot]) }),
	}
	op := all[d.IntN(len(all))]
	op.name += fmt.Sprintf(" of %d: %d bytes at %d", slot, length, at)
	return op
}

// throughMapping replaces bytes within the file's size, and returns a sum of the old ones.
func throughMapping(fd int, at int64, data []byte) (string, error) {
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return "", err
	}
	pages, err := unix.Mmap(fd, 0, int(st.Size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return "", err
	}
	part := pages[at%st.Size:]
	old := crc32.ChecksumIEEE(part[:min(len(part), len(data))])
	copy(part, data)
	return fmt.Sprint(old), unix.Munmap(pages)
}

func TestOperationsMatchAPlainFolder(t *testing.T) {
	data := noise("model", 4*mib)
	forEachLayout(t, func(t *testing.T, layout string) {
		d := dice{rand.New(rand.NewPCG(*modelSeed, uint64(crc32.ChecksumIEEE([]byte(layout))))), data}
		v := mounttest.New(t, "--size", "512M", "--layout", layout)
		mount, plain := newSide(v.MountPoint), newSide(t.TempDir())
		defer func() { must(t, errors.Join(mount.closeAll(), plain.closeAll())) }()
		var history []string
		same := func(when string) {
			if diff := cmp.Diff(plain.tree(t), mount.tree(t)); diff != "" {
				t.Fatalf("%s (-plain +reelfs):\n%s\nafter\n%s", when, diff, strings.Join(history, "\n"))
			}
		}
		succeeded := 0
		for range *modelRounds {
			history = nil
			for range stepsPerRound {
				op := d.operation()
				want, wantErr := op.do(plain)
				if errors.Is(wantErr, unix.EOPNOTSUPP) {
					continue // tmpfs, for one, cannot zero a range
				}
				history = append(history, fmt.Sprintf("%s: %s %v", strings.TrimSpace(op.name), want, wantErr))
				if got, err := op.do(mount); got != want || !errors.Is(err, wantErr) {
					t.Fatalf("reelfs gave %q, %v at the last of\n%s", got, err, strings.Join(history, "\n"))
				}
				if wantErr == nil {
					succeeded++
				}
			}
			same("before the remount")
			must(t, errors.Join(mount.closeAll(), plain.closeAll()))
			v.Remount()
			same("after the remount")
		}
		steps := *modelRounds * stepsPerRound
		t.Logf("%d of %d operations succeeded, and the rest failed alike", succeeded, steps)
		if succeeded < steps/3 {
			t.Error("too few succeeded to show anything")
		}
	})
}
