package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"reelfs/hack/internal/mounttest"
)

func TestVersion(t *testing.T) {
	got := mounttest.NewSandbox(t).Run("reelfs", "--version")
	if !regexp.MustCompile(`^reelfs (\d+\.\d+\.\d+\S*|devel) \(go\S+ linux/` + runtime.GOARCH + `\)\n$`).MatchString(got) {
		t.Errorf("got %q", got)
	}
}

func TestManualRendersWithoutAWarning(t *testing.T) {
	mounttest.Need(t, "groff")
	s := mounttest.NewSandbox(t)
	r := s.Try("sh", "-c", `"$0" man | groff -man -ww -Tutf8 -P-cbou`, mounttest.Binary())
	for _, want := range []string{"reelfs mount IMAGE... DIR", "--create SIZE", "reelfs unmount ~/Movies", "fuse.reelfs", "EXIT STATUS"} {
		if !strings.Contains(r.Stdout, want) {
			t.Errorf("%q is missing", want)
		}
	}
	if r.Exit != 0 || r.Stderr != "" {
		t.Errorf("exit %d: %s", r.Exit, r.Stderr)
	}
}

func TestShellsComplete(t *testing.T) {
	const bashCompletion = "/usr/share/bash-completion/bash_completion"
	for shell, script := range map[string]string{
		"bash": `source ` + bashCompletion + `; source <(reelfs completion bash)
			COMP_LINE=$LINE COMP_POINT=${#LINE} COMP_WORDS=($LINE); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
			__start_reelfs; echo "${COMPREPLY[@]}"`,
		"fish": `reelfs completion fish | source; complete --do-complete $LINE`,
		// Only the line editor may call _describe, so this one shows what it is given.
		"zsh": `compdef() { :; }; _describe() { print -l $completions; }; source <(reelfs completion zsh)
			words=(${=LINE}); CURRENT=$#words; _reelfs`,
	} {
		t.Run(shell, func(t *testing.T) {
			mounttest.Need(t, shell)
			if _, err := os.Stat(bashCompletion); err != nil && shell == "bash" {
				t.Skip("bash-completion is not installed: hack/test installs it")
			}
			v := mounttest.New(t, "--size", "64M")
			for line, want := range map[string]string{"reelfs format a --layout tr": "track-pair", "reelfs unmount " + v.Dir + "/": v.MountPoint} {
				v.Env = []string{"LINE=" + line, "PATH=" + filepath.Dir(mounttest.Binary()) + ":" + os.Getenv("PATH")}
				if got := v.Run(shell, "-c", script); !strings.Contains(got, want) {
					t.Errorf("%s: got %q", line, got)
				}
			}
		})
	}
}

func TestPackagesAreCompleteAndReproducible(t *testing.T) {
	mounttest.Need(t, "dpkg-deb", "git")
	s := mounttest.NewSandbox(t)
	script, err := filepath.Abs("../package")
	must(t, err)
	// The script stands in for a second build, and takes no time to compress.
	must(t, os.WriteFile(filepath.Join(s.Dir, "reelfs"), []byte("#!/bin/sh\nexec '"+mounttest.Binary()+"' \"$@\"\n"), 0o755))
	// Go finds its modules through these.
	s.Env = append(os.Environ(), "VERSION=1.2.3-rc.1", "SOURCE_DATE_EPOCH=1700000000")
	s.Run(script, "--binary", "reelfs", "--out", "dist")
	s.Run("sh", "-c", `umask 077; TZ=Asia/Tokyo "$0" --binary reelfs --out again`, script)
	s.Run("diff", "-r", "dist", "again")
	s.Run("sh", "-c", "cd dist && sha256sum --check SHA256SUMS")

	deb := "dist/reelfs_1.2.3~rc.1_" + runtime.GOARCH + ".deb"
	if got := s.Run("dpkg-deb", "--field", deb, "Version", "Depends"); got != "Version: 1.2.3~rc.1\nDepends: fuse3\n" {
		t.Errorf("control: %s", got)
	}
	s.Run("dpkg-deb", "--extract", deb, "deb")
	tarball := "reelfs-1.2.3-rc.1-linux-" + runtime.GOARCH
	s.Run("tar", "-xf", "dist/"+tarball+".tar.gz")
	both := []string{
		"bin/reelfs", "lib/systemd/system/reelfs@.service", "lib/systemd/user/reelfs@.service",
		"share/man/man1/reelfs.1.gz", "share/man/man8/mount.fuse.reelfs.8.gz", "share/doc/reelfs/docs/usage.md", "share/doc/reelfs/copyright",
		"share/bash-completion/completions/reelfs", "share/fish/vendor_completions.d/reelfs.fish",
	}
	for prefix, files := range map[string][]string{
		"deb/usr": append(both, "sbin/mount.fuse.reelfs", "sbin/umount.fuse.reelfs", "share/zsh/vendor-completions/_reelfs"),
		tarball:   append(both, "share/zsh/site-functions/_reelfs"),
	} {
		for _, file := range files {
			if info, err := os.Stat(filepath.Join(s.Dir, prefix, file)); err != nil || info.Size() == 0 {
				t.Errorf("%s/%s is missing or empty: %v", prefix, file, err)
			}
		}
	}
	s.Run("grep", "-q", "go-fuse", "deb/usr/share/doc/reelfs/copyright")

	t.Run("unit", func(t *testing.T) {
		mounttest.Need(t, "systemd-analyze")
		unit := strings.Replace(s.Run("cat", "deb/usr/lib/systemd/system/reelfs@.service"), "=reelfs mount", "="+mounttest.Binary()+" mount", 1)
		write(t, filepath.Join(s.Dir, "reelfs@.service"), []byte(unit))
		if r := s.Try("systemd-analyze", "verify", "--man=no", "./reelfs@movies.service"); r.Exit != 0 || strings.Contains(r.Stderr, "reelfs@") {
			t.Errorf("exit %d: %s", r.Exit, r.Stderr)
		}
	})
}
