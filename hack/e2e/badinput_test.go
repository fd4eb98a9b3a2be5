package e2e

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"reelfs/hack/internal/mounttest"
)

// The exit codes.
const (
	failure    = 1
	usageError = 2
)

// checkRefusal wants one line that matches both a cause and a way out.
func checkRefusal(t *testing.T, r mounttest.Result, exit int, cause, wayOut string) {
	t.Helper()
	matches := func(pattern string) bool { return regexp.MustCompile("(?i)" + pattern).MatchString(r.Stderr) }
	if r.Exit != exit || r.Stdout != "" || strings.Count(r.Stderr, "\n") != 1 || !matches(cause) || !matches(wayOut) {
		t.Errorf("got exit %d, stdout %q, stderr %q\nwant exit %d and one line with /%s/ and /%s/",
			r.Exit, r.Stdout, r.Stderr, exit, cause, wayOut)
	}
}

// snapshot lists the sandbox, with a checksum for each file.
func snapshot(v *mounttest.Volume) string {
	return v.Run("sh", "-c", `find . -xdev -type f -exec cksum {} + -o -print | sort`)
}

func formatted(_ *testing.T, v *mounttest.Volume) { v.Format("--size", "64M") }

// fromTheFuture raises the version in the first superblock, and keeps its checksum right.
func fromTheFuture(t *testing.T, v *mounttest.Volume) {
	const sumAt, lengthAt, versionAt, headerLength = 8, 12, 16, 64
	formatted(t, v)
	le := binary.LittleEndian
	head := []byte(v.Run("head", "--bytes=64K", v.Image))
	le.PutUint32(head[versionAt:], le.Uint32(head[versionAt:])+1)
	summed := head[lengthAt : headerLength+le.Uint32(head[lengthAt:])]
	le.PutUint32(head[sumAt:], crc32.Checksum(summed, crc32.MakeTable(crc32.Castagnoli)))
	patch(t, v.Image, 0, head)
}

func holdsExt4(t *testing.T, v *mounttest.Volume) {
	mounttest.Need(t, "mkfs.ext4")
	v.Run("mkfs.ext4", "-q", v.Image, "64M")
}

func holdsData(t *testing.T, v *mounttest.Volume) {
	v.Run("truncate", "--size=64M", v.Image)
	patch(t, v.Image, 33*mib+5, []byte("the only copy"))
}

func holdsPartitionTable(t *testing.T, v *mounttest.Volume) {
	v.Run("truncate", "--size=64M", v.Image)
	patch(t, v.Image, 510, []byte("\x55\xaaEFI PART"))
}

func TestBadInputGetsOneLineAndChangesNothing(t *testing.T) {
	const mount, format = "mount movies.img Movies", "format movies.img"
	for _, c := range []struct {
		name          string
		prepare       func(*testing.T, *mounttest.Volume)
		command       string
		exit          int
		cause, wayOut string
	}{
		{"missing image", nil, mount, failure, "movies.img.*(no such|not exist)", "--create"},
		{"foreign image", holdsExt4, mount, failure, "ext4|not a reelfs", "format"},
		{"foreign image with --create", holdsData, mount + " --create 64M", failure, "not a reelfs", "format"},
		{"empty image", func(t *testing.T, v *mounttest.Volume) { write(t, v.Image, nil) },
			mount, failure, "not a reelfs|blank|empty", "format"},
		{"truncated image", func(t *testing.T, v *mounttest.Volume) {
			formatted(t, v)
			must(t, os.Truncate(v.Image, 40*mib))
		}, mount, failure, "truncated|cut short", "copy|restore"},
		{"newer format", fromTheFuture, mount, failure, "newer|version", "upgrade|newer reelfs"},
		{"folder as image", nil, "format Movies --size 64M", failure, "folder", "image file"},

		{"no size", nil, format, failure, "not exist", "--size"},
		{"size in words", nil, format + " --size lots", usageError, "lots", "20G"},
		{"negative size", nil, format + " --size=-5G", usageError, "-5G", "20G"},
		{"tiny size", nil, format + " --size 20", failure, "too small", `\d+ MiB`},
		{"size beyond the disk", nil, format + " --size 400T", failure, "room|space", "smaller"},
		{"bad size to create", nil, mount + " --create 20X", usageError, "20X", "20G"},
		{"bad buffer", nil, mount + " --create 64M --buffer much", usageError, "much", `\d[MG]`},
		{"bad layout", nil, format + " --size 64M --layout spiral", usageError, "spiral", "track-pair"},
		{"bad layout to create", nil, mount + " --create 64M --layout spiral", usageError, "spiral", "track-pair"},
		{"unknown profile", nil, format + " --size 64M --disk floppy", usageError, "floppy", "hdd-7200"},
		{"broken profile", func(t *testing.T, v *mounttest.Volume) { source(t, v, "disk.json", []byte("{\n\"rpm\": 7200,,\n}")) },
			format + " --size 64M --disk disk.json", usageError, "disk.json.*line 2", "correct"},
		{"database in a missing folder", nil, format + " --size 64M --meta absent/db", failure, "absent", "--meta|folder"},

		{"mount point hides the image", func(_ *testing.T, v *mounttest.Volume) {
			v.Run("reelfs", "format", "Movies/inner.img", "--size", "64M")
		}, "mount Movies/inner.img Movies", failure, "hide", "choose a folder"},
		{"mount point hides the new image", nil, "mount Movies/inner.img Movies --create 64M", failure, "hide", "choose a folder"},
		{"mount point hides it through a link", func(_ *testing.T, v *mounttest.Volume) { v.Run("ln", "-s", "Movies", "link") },
			"mount link/inner.img Movies --create 64M", failure, "hide", "choose a folder"},
		{"mount point is a file", func(t *testing.T, v *mounttest.Volume) { source(t, v, "file", nil) },
			"mount movies.img file --create 64M", failure, "not a folder|is a file", "folder"},

		{"format over a volume", formatted, format + " --size 64M", failure, "reelfs volume", "--force"},
		{"format over a filesystem", holdsExt4, format, failure, "ext4", "--force"},
		{"format over a partition table", holdsPartitionTable, format, failure, "partition table", "--force"},
		{"format over other data", holdsData, format + " --size 32M", failure, "data", "--force"},
		{"forced format that cannot fit", formatted, format + " --force --size 400T", failure, "room|space", "smaller"},

		{"unmount of a plain folder", nil, "unmount Movies", failure, "not .*mount", "mount"},
		{"status of a plain folder", nil, "status Movies", failure, "not .*(mount|reelfs)", "mount"},
		{"map of an outside file", formatted, "map movies.img", failure, "not .*reelfs", "mount"},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := mounttest.NewSandbox(t).Volume()
			if c.prepare != nil {
				c.prepare(t, v)
			}
			before := snapshot(v)
			checkRefusal(t, v.Try("reelfs", strings.Fields(c.command)...), c.exit, c.cause, c.wayOut)
			if diff := cmp.Diff(before, snapshot(v)); diff != "" {
				t.Errorf("the refused command changed files:\n%s", diff)
			}
		})
	}
}

func TestImageInUse(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	movie := noise("movie", 3*mib)
	write(t, v.Path("movie"), movie)
	v.Run("mkdir", "Second")
	checkRefusal(t, v.Try("reelfs", "mount", v.Image, "Second"), failure, "in use|already mounted", "unmount")
	checkRefusal(t, v.Try("reelfs", "format", v.Image, "--force"), failure, "in use|mounted", "unmount")
	v.Remount()
	checkContent(t, v.Path("movie"), movie)
}

func TestAnotherVolumesDatabaseHarmsNeither(t *testing.T) {
	a, b := mounttest.New(t, "--size", "64M"), mounttest.New(t, "--size", "64M")
	movieA, movieB := noise("a", 3*mib), noise("b", 3*mib)
	write(t, a.Path("movie"), movieA)
	write(t, b.Path("movie"), movieB)
	a.Unmount()
	wrong := "--meta=" + b.Image + ".meta"
	checkRefusal(t, a.Try("reelfs", "mount", a.Image, a.MountPoint, wrong), failure, "in use", "unmount")
	b.Unmount()

	before := snapshot(b)
	checkRefusal(t, a.Try("reelfs", "mount", a.Image, a.MountPoint, wrong), failure, "another volume", "--meta")
	if diff := cmp.Diff(before, snapshot(b)); diff != "" {
		t.Errorf("the refused mount changed the other volume's files:\n%s", diff)
	}
	a.Mount()
	checkContent(t, a.Path("movie"), movieA)
	b.Mount()
	checkContent(t, b.Path("movie"), movieB)
}

func TestMissingFuseDevice(t *testing.T) {
	mounttest.NeedRoot(t)
	v := mounttest.NewSandbox(t).Volume()
	if r := v.Try("unshare", "--mount", "true"); r.Exit != 0 {
		t.Skipf("no mount namespace: %s", r.Stderr)
	}
	before := snapshot(v)
	// Only this command's own namespace gets the bare /dev.
	const script = `mount -t tmpfs bare /dev && mknod /dev/null c 1 3 && exec "$0" mount movies.img Movies --create 64M`
	r := v.Try("unshare", "--mount", "--propagation=private", "sh", "-c", script, mounttest.Binary())
	checkRefusal(t, r, failure, "/dev/fuse is missing", "modprobe")
	if diff := cmp.Diff(before, snapshot(v)); diff != "" {
		t.Errorf("the refused command changed files:\n%s", diff)
	}
}

func TestFormatNeedsForceOnlyToDestroy(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	v.Run("truncate", "--size=64M", v.Image)
	v.Format()
	v.Mount()
	write(t, v.Path("old"), []byte("old"))
	v.Unmount()
	v.Format("--force", "--layout", "linear")
	v.Mount()
	if entries, err := os.ReadDir(v.MountPoint); err != nil || len(entries) > 0 || v.Status().Layout != "linear" {
		t.Errorf("after a forced format: files %v, %v, layout %s", entries, err, v.Status().Layout)
	}
}

func TestProfileSavedOnWindowsPlacesAlike(t *testing.T) {
	const clean = `{"name": "example", "rpm": 7200, "seek": {"min_ms": 1, "max_ms": 16},
"zones": [{"size_mb": 4000, "rate_mb_s": 250}, {"size_mb": 3000, "rate_mb_s": 60}]}
`
	windows := "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n")
	var wide bytes.Buffer
	must(t, binary.Write(&wide, binary.LittleEndian, utf16.Encode([]rune(windows))))
	place := func(profile string) mounttest.Map {
		v := mounttest.New(t, "--size", "64M", "--disk", profile)
		write(t, v.Path("movie"), noise("movie", 4*mib))
		return v.Map("movie")
	}
	placeByText := func(text string) mounttest.Map {
		path := filepath.Join(t.TempDir(), "disk.json")
		write(t, path, []byte(text))
		return place(path)
	}
	want := placeByText(clean)
	if cmp.Equal(want, place("hdd-7200")) {
		t.Fatal("the profile has no effect on placement")
	}
	for name, text := range map[string]string{"BOM and CRLF": windows, "UTF-16": wide.String()} {
		if diff := cmp.Diff(want, placeByText(text)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}
