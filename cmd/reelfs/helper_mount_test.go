package main

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func parseHelper(args ...string) (*fstabMount, error) {
	h := &fstabMount{mounting: newMounting(new(pflag.FlagSet), newLogger(io.Discard))}
	return h, h.parse(args)
}

func TestFstabNamesTheDisks(t *testing.T) {
	for _, c := range []struct{ source, options, want string }{
		{"/x/a", "rw", "/x/a"},
		{"/x/a", "device=/x/b,device=/x/usb-0:0", "/x/a /x/b /x/usb-0:0"},
		{"/x/b", "device=/x/a,device=/x/b", "/x/a /x/b"},
		{"movies", `device=/x/a,device="/x/b,c"`, "/x/a /x/b,c"},
		{t.TempDir(), "device=/x/a", "/x/a"},
		{"movies", "device=PARTUUID=1-2,device=PARTLABEL=m,device=ID=wwn-1", "/dev/disk/by-partuuid/1-2 /dev/disk/by-partlabel/m /dev/disk/by-id/wwn-1"},
	} {
		h, err := parseHelper(c.source, "/x/dir", "-o", c.options)
		if got := strings.Join(h.volume.Images, " "); err != nil || got != c.want || h.source != c.source {
			t.Errorf("%s %s: got %q named %q, %v", c.source, c.options, got, h.source, err)
		}
	}
}

func TestOptionsReachTheDaemon(t *testing.T) {
	h, err := parseHelper("movies", "/x/dir", "-n", "-s", "-t", "fuse.reelfs", "-o", "ro,group,user=ann,nofail,_netdev,x-systemd.automount,odd,"+
		`device=/x/a,allow_other,buffer=2G,meta=/x/db,admission=strict,layout=nctt,cold="file:///x/a,b",cold_fill=80,http=8080,log-format=json,log-file=/x/log`)
	if err != nil {
		t.Fatal(err)
	}
	d := newMounting(pflag.NewFlagSet("", pflag.ContinueOnError), h.log)
	if err := d.flags.Parse(h.daemonArgs()[1:]); err != nil {
		t.Fatal(err)
	}
	if err := d.parse(d.flags.Args()); err != nil {
		t.Fatal(err)
	}
	v := d.volume
	if !v.ReadOnly || v.Buffer != 2<<30 || v.Meta != "/x/db" || !v.Strict || v.Layout.String() != "nctt" || v.Cold != "file:///x/a,b" || v.ColdFill != 0.8 ||
		d.source != "movies" || d.options != h.options || d.logging != (logging{json: true, path: "/x/log"}) || !strings.Contains(strings.Join(d.page.args(), " "), "8080") {
		t.Errorf("%q gave %+v", h.daemonArgs(), d)
	}
}

func TestHelperExitsAsMountDoes(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	for _, c := range []struct {
		args   string
		status int
		says   string
	}{
		{"a.img", helperUsage, "SOURCE DIR"},
		{"a.img . -x", helperUsage, "-x"},
		{"a.img . -N 1", helperUsage, "nsenter"},
		{"a.img . -o fast", helperUsage, `"fast"`},
		{"a.img . -o foreground=true", helperUsage, "unknown mount option"},
		{"a.img . -o buffer", helperUsage, "buffer=VALUE"},
		{"a.img . -s -o buffer=1", helperUsage, "at least 16 MiB"},
		{"a.img . -o remount,ro", helperUsage, "mount it again"},
		{"a.img . -o device=sdb", helperUsage, "whole path"},
		{"a.img . -o device=UUID=1", helperUsage, "PARTUUID="},
		{`a.img . -o meta="a`, helperUsage, "not closed"},
		{"a.img . -o " + strings.Repeat("ro,", maxOptionList), helperUsage, "64 KiB"},
		{"a.img . -o setuid=no-such-user", helperFailure, "no user"},
		{"a.img . -o rw", helperFailure, "a.img"},
		{"a.img . -o nofail", 0, "nothing is mounted"},
		{"a.img . -s -f -o fast,create=1G", 0, "ignoring"},
	} {
		var stdout, stderr strings.Builder
		status := runMountHelper(strings.Fields(c.args), false, &stdout, &stderr)
		if said := stderr.String(); status != c.status || !strings.Contains(said, c.says) || strings.Count(said, "\n") != 1 {
			t.Errorf("%.60q: exit %d, stderr %q", c.args, status, said)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func FuzzSplitOptions(f *testing.F) {
	f.Add(`ro, a="b,c",,d=` + "\xff")
	f.Fuzz(func(t *testing.T, list string) {
		options, err := splitOptions(list)
		quoted := `"` + strings.Join(options, `","`) + `"`
		if err != nil || len(quoted) > maxOptionList {
			return
		}
		if again, err := splitOptions(quoted); err != nil || !slices.Equal(again, options) {
			t.Errorf("%q became %q, %v", options, again, err)
		}
	})
}
