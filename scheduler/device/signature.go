package device

import "encoding/binary"

const (
	raidMember = "a member of an md RAID array"
	raidMagic  = "\xfc\x4e\x2b\xa9"
	gptTable   = "a GPT partition table"
)

// signatures are tried in order. Containers come before what they may contain.
var signatures = []struct {
	at          int
	magic, name string
}{
	{0, raidMagic, raidMember},
	{4096, raidMagic, raidMember},
	{0, "LUKS\xba\xbe", "a LUKS encrypted volume"},
	{24, "LVM2 001", "an LVM physical volume"},
	{512 + 24, "LVM2 001", "an LVM physical volume"},
	{32769, "CD001", "an ISO 9660 disc image"},
	{32769, "BEA01", "a UDF disc image"},
	{512, "EFI PART", gptTable},
	{4096, "EFI PART", gptTable},
	{0, "XFSB", "an XFS filesystem"},
	{65536 + 64, "_BHRfS_M", "a btrfs filesystem"},
	{3, "NTFS    ", "an NTFS filesystem"},
	{3, "EXFAT   ", "an exFAT filesystem"},
	{3, "-FVE-FS-", "a BitLocker encrypted volume"},
	{82, "FAT32   ", "a FAT filesystem"},
	{54, "FAT16   ", "a FAT filesystem"},
	{54, "FAT12   ", "a FAT filesystem"},
	{4096 - 10, "SWAPSPACE2", "swap space"},
	{16384 - 10, "SWAPSPACE2", "swap space"},
	{65536 - 10, "SWAPSPACE2", "swap space"},
}

// recognise names the format that a target's first and last bytes belong to,
// or returns "". The head has scanChunk bytes and the tail starts on a block.
func recognise(head, tail []byte) string {
	// md's formats 0.90 and 1.0 lie in the last 128 KiB and leave the head to
	// the filesystem inside.
	for at := max(len(tail)-128<<10, 0) / alignment * alignment; at < len(tail); at += alignment {
		if hasMagic(tail, at, raidMagic) {
			return raidMember
		}
	}
	for _, s := range signatures {
		if hasMagic(head, s.at, s.magic) {
			return s.name
		}
	}
	// ZFS keeps a ring of uberblocks in the second half of its first label.
	for at := 128 << 10; at < 256<<10; at += 1024 {
		if hasMagic(head, at, "\x0c\xb1\xba\x00\x00\x00\x00\x00") {
			return "a member of a ZFS pool"
		}
	}
	switch {
	case hasMagic(head, 1024+56, "\x53\xef"):
		return extName(head[1024:])
	case hasMagic(tail, len(tail)-512, "EFI PART"), hasMagic(tail, len(tail)-4096, "EFI PART"):
		return gptTable
	// Last, because FAT, NTFS and GPT carry this mark too.
	case hasMagic(head, 510, "\x55\xaa"):
		return "an MBR partition table"
	}
	return ""
}

// extName tells the three generations apart by their feature flags.
func extName(superblock []byte) string {
	const hasJournal, hasExtents = 0x4, 0x40
	switch {
	case binary.LittleEndian.Uint32(superblock[96:])&hasExtents != 0:
		return "an ext4 filesystem"
	case binary.LittleEndian.Uint32(superblock[92:])&hasJournal != 0:
		return "an ext3 filesystem"
	}
	return "an ext2 filesystem"
}

func hasMagic(b []byte, at int, magic string) bool {
	return at >= 0 && at+len(magic) <= len(b) && string(b[at:at+len(magic)]) == magic
}
