package e2e

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

// machine is a mount namespace in which reelfs is installed, with an fstab and
// a /var/log of its own.
type machine struct {
	*mounttest.Sandbox
	t   *testing.T
	pid string
}

// newMachine installs the binary alone, or also the links that the .deb has.
func newMachine(t *testing.T, helpers bool) *machine {
	t.Helper()
	mounttest.NeedRoot(t)
	mounttest.Need(t, "unshare", "nsenter", "setpriv", "fusermount3")
	m := &machine{Sandbox: mounttest.NewSandbox(t), t: t}
	// It ends the copies of other tests' mounts, which would keep their daemons
	// going, and at last what a failure has left.
	const unmountAll = "umount --all --lazy --internal-only --no-canonicalize --types fuse.reelfs || true"
	setup := unmountAll + `; set -e
		mkdir layers log; touch fstab
		mount -t tmpfs none layers; mkdir layers/upper layers/work
		mount -t overlay -o "lowerdir=/sbin,upperdir=$PWD/layers/upper,workdir=$PWD/layers/work" none /sbin
		mount -t tmpfs none /usr/local/sbin; mount --bind fstab /etc/fstab; mount --bind log /var/log
		ln -s "$0" /usr/local/sbin/reelfs
		rm -f /sbin/mount.fuse.reelfs /sbin/umount.fuse.reelfs
		if $1; then ln -s "$0" /sbin/mount.fuse.reelfs; ln -s "$0" /sbin/umount.fuse.reelfs; fi
		sleep 600 >/dev/null 2>&1 &
		echo $!`
	r := m.Try("unshare", "--mount", "--propagation=private", "sh", "-c", setup, mounttest.Binary(), strconv.FormatBool(helpers))
	if r.Exit != 0 {
		t.Skipf("no mount namespace with an overlay: %s", r.Stderr)
	}
	m.pid = strings.TrimSpace(r.Stdout)
	t.Cleanup(func() {
		m.Run("nsenter", "--mount", "--target", m.pid, "sh", "-c", unmountAll)
		pid, err := strconv.Atoi(m.pid)
		must(t, err)
		must(t, unix.Kill(pid, unix.SIGKILL))
		_, err = unix.Wait4(pid, nil, 0, nil)
		must(t, err)
	})
	return m
}

// fstab writes lines in which $PWD stands for the sandbox.
func (m *machine) fstab(lines ...string) {
	write(m.t, filepath.Join(m.Dir, "fstab"), []byte(strings.ReplaceAll(strings.Join(lines, "\n")+"\n", "$PWD", m.Dir)))
}

// sh runs a script that stops at the first failure, and waits for the daemons
// whose process ids it has noted with "daemon DIR".
func (m *machine) sh(script string) {
	m.t.Helper()
	const prelude = `set -eux; cd "$0"; PATH=/usr/local/sbin:$PATH
		daemon() { reelfs status "$1" --json | grep -o '"pid":[0-9]*' | cut -d: -f2 >>"$0/daemons"; }
		user() { setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"; }
		fails() { if "$@" 2>said; then return 1; fi; }
		: >daemons
	`
	m.Run("nsenter", "--mount", "--target", m.pid, "sh", "-c", prelude+script, m.Dir)
	for pid := range strings.FieldsSeq(m.Run("cat", "daemons")) {
		id, err := strconv.Atoi(pid)
		must(m.t, err)
		var status unix.WaitStatus
		if _, err := unix.Wait4(id, &status, 0, nil); err != nil || status != 0 {
			m.t.Errorf("daemon %d ended with status %#x, %v", id, status, err)
		}
	}
}

func forBothInstalls(t *testing.T, test func(*testing.T, *machine)) {
	for name, helpers := range map[string]bool{"package": true, "binary alone": false} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t, helpers)
			write(t, filepath.Join(m.Dir, "movie"), noise("movie", 3*mib))
			test(t, m)
		})
	}
}

func TestFstabLineMountsOnceAndAgainRightAfterUmount(t *testing.T) {
	forBothInstalls(t, func(_ *testing.T, m *machine) {
		m.fstab(
			`$PWD/by-id $PWD/My\040Movies fuse.reelfs defaults,allow_other,nofail,_netdev,x-systemd.mount-timeout=5min,buffer=32M,meta=$PWD/db,layout=linear,log-format=json 0 0`,
			`$PWD/unplugged $PWD/other fuse.reelfs nofail 0 0`,
			`$PWD/unplugged $PWD/manual fuse.reelfs noauto 0 0`)
		m.sh(`mkdir 'My Movies' other manual
			reelfs format a.img --size 64M --meta db; ln -s a.img by-id
			env -i /bin/mount -a; daemon 'My Movies'
			mount -av | grep 'Movies.*already mounted'
			test "$(findmnt -nt fuse.reelfs | grep -c "$PWD")" = 1
			reelfs status 'My Movies' --json | grep '"layout":"linear"' | grep '"log_file":"/var/log/reelfs/'
			cp movie 'My Movies'
			umount 'My Movies'; mount -a; daemon 'My Movies'
			user cmp movie 'My Movies/movie'
			fails mount "$PWD/manual"; grep 'unplugged.* does not exist' said
			umount 'My Movies'
			test ! -e a.img.meta
			grep '"msg":"unmounted"' /var/log/reelfs/My_Movies-*.log`)
	})
}

func TestFstabNamesAnArray(t *testing.T) {
	forBothInstalls(t, func(_ *testing.T, m *machine) {
		m.fstab(`library $PWD/dir fuse.reelfs device=$PWD/c,device=$PWD/a,device=$PWD/b,wait=1m 0 0`)
		m.sh(`mkdir dir; reelfs format a b c --size 64M --parity 1
			mv b late; mkfifo says
			mount -a 2>says &
			{ read -r line; echo "$line" | grep waiting; mv late b; cat; } <says
			wait $!; daemon dir
			test "$(reelfs status dir --json | grep -o '"state":"ok"' | wc -l)" = 3
			mount -av | grep 'already mounted'
			umount dir`)
	})
}

func TestUserMountsAnFstabLine(t *testing.T) {
	forBothInstalls(t, func(_ *testing.T, m *machine) {
		m.fstab(`$PWD/own/a.img $PWD/own/dir fuse.reelfs user,noauto,log-file=$PWD/own/log 0 0`,
			`$PWD/own/a.img $PWD/own/served fuse.reelfs setuid=nobody,nosuid,nodev,log-file=$PWD/own/log 0 0`)
		m.sh(`mkdir -p own/dir own/served; chown -R nobody own
			user reelfs format own/a.img --size 64M
			user mount "$PWD/own/dir"; daemon own/dir
			user cp movie own/dir
			user umount own/dir
			mount -a; daemon own/served
			findmnt own/served | grep "user_id=$(id -u nobody)"
			user cmp movie own/served/movie
			umount own/served`)
	})
}

func TestUmountHelperWaitsOnlyForADaemonThatEnds(t *testing.T) {
	m := newMachine(t, true)
	m.fstab(`$PWD/a.img $PWD/dir fuse.reelfs defaults 0 0`)
	m.sh(`mkdir dir bound; reelfs format a.img --size 64M
		mount -afnsv; fails mountpoint dir
		mount -a; daemon dir
		mount --bind dir bound; umount bound
		unshare --mount umount dir
		exec 7>dir/open
		fails umount dir; grep busy said
		umount --lazy dir
		echo kept >&7; exec 7>&-
		mount -a; daemon dir
		grep kept dir/open
		head -c 20M /dev/zero >dir/zeros
		umount dir
		flock --nonblock a.img true`)
}

func TestArrayIsKnownAsMountedByAnyOfItsDisks(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	a, b, c := filepath.Join(v.Dir, "a"), filepath.Join(v.Dir, "b"), filepath.Join(v.Dir, "c")
	v.SetDisks(a, b, c)
	v.Format("--size", "64M", "--parity", "1")
	v.Mount()
	v.Run("mkdir", "other")
	for _, args := range [][]string{{"mount", c, b, "other"}, {"format", b, "--force"}, {"fsck", c, b}} {
		if r := v.Try("reelfs", args...); r.Exit == 0 || !strings.Contains(r.Stderr, fmt.Sprintf("already mounted on %q", v.MountPoint)) {
			t.Errorf("%s: exit %d: %s", args[0], r.Exit, r.Stderr)
		}
	}
}
