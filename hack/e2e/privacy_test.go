package e2e

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

func checkDenied(t *testing.T, who *mounttest.Sandbox, program string, args ...string) {
	t.Helper()
	if r := who.Try(program, args...); r.Exit == 0 || !strings.Contains(r.Stderr, "Permission denied") {
		t.Errorf("%s %q: %+v, want permission denied", program, args, r)
	}
}

func TestVolumeIsPrivateToItsOwner(t *testing.T) {
	mounttest.NeedRoot(t)
	for owner, sandbox := range map[string]func(*testing.T) *mounttest.Sandbox{"root": mounttest.NewSandbox, "a user": mounttest.NewUserSandbox} {
		t.Run(owner, func(t *testing.T) {
			v := sandbox(t).Volume()
			stranger := v.Stranger()
			defer unix.Umask(unix.Umask(0))
			v.Mount("--create", "32M")
			checkDenied(t, stranger, "cat", v.Image)
			checkDenied(t, stranger, "cat", v.Image+".meta")
			checkDenied(t, stranger, "ls", v.MountPoint)
			checkRefusal(t, stranger.Try("reelfs", "status", v.MountPoint), failure, "mounted by", "as root")
			if r := stranger.Try("reelfs", "unmount", v.MountPoint); r.Exit != failure || !v.Mounted() {
				t.Errorf("a stranger's unmount: %+v", r)
			}

			// A database that is restored from the image is as private.
			v.Unmount()
			must(t, os.Remove(v.Image+".meta"))
			v.Mount()
			checkDenied(t, stranger, "cat", v.Image+".meta")
		})
	}
}

func TestAllowOtherSharesFilesByModeButNotControl(t *testing.T) {
	mounttest.NeedRoot(t)
	v := mounttest.NewSandbox(t).Volume()
	v.Mount("--create", "32M", "-o", "allow_other")
	stranger := v.Stranger()
	v.Run("sh", "-ec", `cd "$0"; echo a >public; echo b >secret; echo c >setuid; chmod 600 secret; chmod 4777 setuid; mkdir -m 1777 drop`, v.MountPoint)

	stranger.Run("cp", v.Path("public"), v.Path("drop/mine"))
	if uid := stat(t, v.Path("drop/mine")).Uid; uid == 0 {
		t.Error("a user's new file belongs to root")
	}
	checkDenied(t, stranger, "cat", v.Path("secret"))
	checkDenied(t, stranger, "truncate", "--size=0", v.Path("public"))
	checkDenied(t, stranger, "rm", "-f", v.Path("public"))
	stranger.Run("sh", "-c", `echo more >>"$0"`, v.Path("setuid"))
	if mode := stat(t, v.Path("setuid")).Mode; mode&unix.S_ISUID != 0 {
		t.Errorf("mode %o after a stranger's write", mode)
	}
	for _, args := range [][]string{{"status", v.MountPoint}, {"map", v.Path("public")}, {"relayout", v.Path("public")}} {
		checkRefusal(t, stranger.Try("reelfs", args...), failure, "mounted by", "as root")
	}
}
