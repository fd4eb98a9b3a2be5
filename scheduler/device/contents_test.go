package device

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func checkContents(t *testing.T, f *File, want string) {
	t.Helper()
	if got, err := f.Contents(); err != nil || got != want {
		t.Errorf("Contents() = %q, %v; want %q", got, err, want)
	}
}

// sparseImage makes a file that holds nothing but text at an offset.
func sparseImage(t *testing.T, size, at int64, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "disk.img")
	file, err := os.Create(path)
	must(t, err)
	defer file.Close()
	must(t, file.Truncate(size))
	_, err = file.WriteAt([]byte(text), at)
	must(t, err)
	return path
}

func TestContents(t *testing.T) {
	const size = 64 << 20
	for name, c := range map[string]struct {
		size, at   int64
		text, want string
	}{
		"empty":             {0, 0, "", ""},
		"only holes":        {1 << 40, 0, "", ""},
		"written zeros":     {size, 5 << 20, strings.Repeat("\x00", 3<<20), ""},
		"tiny":              {5, 0, "hello", "data"},
		"one byte inside":   {1 << 40, 123456789012, "x", "data"},
		"after zeros":       {size, 5 << 20, strings.Repeat("\x00", 3<<20) + "x", "data"},
		"last of odd size":  {size + 77, size + 76, "x", "data"},
		"just before tail":  {size + 77, size - scanChunk + 100, "x", "data"},
		"MBR":               {size, 510, "\x55\xaa", "an MBR partition table"},
		"GPT behind an MBR": {size, 510, "\x55\xaaEFI PART", gptTable},
		"GPT backup":        {size, size - 512, "EFI PART", gptTable},
		"LUKS":              {size, 0, "LUKS\xba\xbe\x00\x02", "a LUKS encrypted volume"},
		"LVM":               {size, 536, "LVM2 001", "an LVM physical volume"},
		"md 1.2":            {size, 4096, raidMagic, raidMember},
		"md 1.0":            {size, size - 8192, raidMagic, raidMember},
		"ZFS":               {size, 132 << 10, "\x0c\xb1\xba", "a member of a ZFS pool"},
		"ISO":               {size, 32768, "\x01CD001", "an ISO 9660 disc image"},
		"NTFS":              {size, 0, "\xeb\x52\x90NTFS    ", "an NTFS filesystem"},
	} {
		t.Run(name, func(t *testing.T) {
			checkContents(t, openImage(t, sparseImage(t, c.size, c.at, c.text), true), c.want)
		})
	}
}

func TestFreshImageIsBlank(t *testing.T) {
	f, _ := newImage(t, 16<<20)
	checkContents(t, f, "")
}

func TestContentsOfRealFormats(t *testing.T) {
	for tool, want := range map[string]string{
		"mkfs.ext2": "an ext2 filesystem", "mkfs.ext3": "an ext3 filesystem", "mkfs.ext4": "an ext4 filesystem",
		"mkfs.xfs": "an XFS filesystem", "mkfs.btrfs": "a btrfs filesystem", "mkswap": "swap space",
		"mkfs.vfat": "a FAT filesystem", "mkfs.exfat": "an exFAT filesystem",
	} {
		t.Run(tool, func(t *testing.T) {
			if _, err := exec.LookPath(tool); err != nil {
				t.Skipf("%s is not installed", tool)
			}
			path := sparseImage(t, 320<<20, 0, "")
			if out, err := exec.Command(tool, path).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, out)
			}
			checkContents(t, openImage(t, path, true), want)
		})
	}
}

func FuzzRecognise(f *testing.F) {
	f.Add([]byte("XFSB"), []byte{})
	f.Add([]byte{}, []byte(raidMagic))
	head := make([]byte, scanChunk)
	f.Fuzz(func(t *testing.T, start, tail []byte) {
		clear(head)
		copy(head, start)
		if name := recognise(head, tail); name != "" && isZero(start) && isZero(tail) {
			t.Fatalf("zeros taken for %s", name)
		}
	})
}
