package fs

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Options are the mount options. The zero value is rw,nosuid,nodev.
type Options struct {
	ReadOnly bool

	allowOther, suid, dev, noExec, noAtime, sync bool
}

// ignoredOptions speak to mount(8), or ask for what reelfs does anyway.
var ignoredOptions = []string{
	"", "defaults", "auto", "noauto", "nofail", "_netdev", "silent", "loud",
	"user", "nouser", "users", "nousers", "owner", "noowner", "group", "nogroup",
	"default_permissions", "nonempty", "nomand", "symfollow", "iversion", "noiversion",
	"relatime", "norelatime", "nostrictatime", "diratime", "nodiratime", "lazytime", "nolazytime",
}

// ignoredPrefixes begin the notes that mount(8) and systemd keep among the options.
var ignoredPrefixes = []string{"x-", "X-", "comment=", "user="}

// ParseOptions reads a comma-separated list, as mount -o takes it. The last of
// two opposite options wins.
func ParseOptions(list string) (Options, error) {
	var o Options
	for name := range strings.SplitSeq(list, ",") {
		switch name = strings.TrimSpace(name); name {
		case "ro", "rw":
			o.ReadOnly = name == "ro"
		case "allow_other":
			o.allowOther = true
		case "suid", "nosuid":
			o.suid = name == "suid"
		case "dev", "nodev":
			o.dev = name == "dev"
		case "exec", "noexec":
			o.noExec = name == "noexec"
		case "atime", "noatime":
			o.noAtime = name == "noatime"
		case "sync", "async":
			o.sync = name == "sync"
		default:
			note := slices.ContainsFunc(ignoredPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
			if !note && !slices.Contains(ignoredOptions, name) {
				return Options{}, fmt.Errorf("unknown mount option %.40q: choose from ro, rw, allow_other, "+
					"[no]exec, [no]suid, [no]dev, [no]atime and [a]sync", name)
			}
		}
	}
	return o, nil
}

// generic returns the options that every filesystem has, as fusermount3 and as
// mount(2) take them.
func (o Options) generic() (names []string, flags uintptr) {
	flags = unix.MS_NOSUID | unix.MS_NODEV
	for _, opt := range []struct {
		chosen  bool
		name    string
		toggles uintptr
	}{
		{o.ReadOnly, "ro", unix.MS_RDONLY},
		{o.suid, "suid", unix.MS_NOSUID},
		{o.dev, "dev", unix.MS_NODEV},
		{o.noExec, "noexec", unix.MS_NOEXEC},
		{o.noAtime, "noatime", unix.MS_NOATIME},
		{o.sync, "sync", unix.MS_SYNCHRONOUS},
	} {
		if opt.chosen {
			names = append(names, opt.name)
			flags ^= opt.toggles
		}
	}
	return names, flags
}

// specific returns the options that are FUSE's own.
func (o Options) specific() []string {
	names := []string{"default_permissions", fmt.Sprintf("max_read=%d", maxRequest)}
	if o.allowOther {
		names = append(names, "allow_other")
	}
	return names
}
