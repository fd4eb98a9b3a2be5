package fs

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestParseOptions(t *testing.T) {
	const safe = unix.MS_NOSUID | unix.MS_NODEV
	for _, c := range []struct {
		list, names string
		flags       uintptr
	}{
		{"", "", safe},
		{"defaults,nofail,noauto,_netdev,x-systemd.automount,comment=a,relatime", "", safe},
		{"user,user=ann,users,owner,X-mount.mkdir,x-systemd.requires=/a,nonempty", "", safe},
		{"ro", "ro", safe | unix.MS_RDONLY},
		{"ro,rw", "", safe},
		{"rw, ro,,", "ro", safe | unix.MS_RDONLY},
		{"suid,dev", "suid,dev", 0},
		{"suid,dev,nosuid", "dev", unix.MS_NOSUID},
		{"noexec,noatime,sync", "noexec,noatime,sync", safe | unix.MS_NOEXEC | unix.MS_NOATIME | unix.MS_SYNCHRONOUS},
	} {
		o, err := ParseOptions(c.list)
		names, flags := o.generic()
		if err != nil || strings.Join(names, ",") != c.names || flags != c.flags {
			t.Errorf("%q: got %q, %#x, %v; want %q, %#x", c.list, names, flags, err, c.names, c.flags)
		}
	}
}

func TestUnknownOptionsAreRefused(t *testing.T) {
	for _, name := range []string{"readonly", "fd=3", "user_id=0", "RO", "allow_other=1"} {
		if _, err := ParseOptions("rw," + name); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%q: got %v", name, err)
		}
	}
}

func TestKernelAlwaysChecksPermissions(t *testing.T) {
	for _, list := range []string{"", "allow_other"} {
		o, _ := ParseOptions(list)
		got := o.specific()
		if !slices.Contains(got, "default_permissions") || slices.Contains(got, "allow_other") != (list != "") {
			t.Errorf("%q: got %q", list, got)
		}
	}
}
