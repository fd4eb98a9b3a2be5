package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"reelfs/hack/internal/mounttest"
	"reelfs/layout/geometry"
)

func TestProbeLeavesAVolumeAsItWas(t *testing.T) {
	v := mounttest.New(t, "--size", "64M")
	write(t, v.Path("movie"), noise("movie", 9*mib+1))
	checkRefusal(t, v.Try("reelfs", "probe", v.Image), failure, "in use", "unmount")
	v.Unmount()
	before := v.Run("cksum", v.Image)
	checkRefusal(t, v.Try("reelfs", "probe", v.Image, "-o", v.Image), failure, "not a profile", "another name")
	checkRefusal(t, v.Try("reelfs", "format", v.Image, "--disk", "auto"), failure, "reelfs volume", "--force")

	profile, err := geometry.ParseProfile([]byte(v.Run("reelfs", "probe", v.Image)))
	must(t, err)
	if profile.Capacity() != 64*mib {
		t.Errorf("the zones hold %d bytes", profile.Capacity())
	}
	if v.Run("cksum", v.Image) != before {
		t.Error("the image changed")
	}
}

func TestDiskAutoIsNotAssumed(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	v.MountInBackground("--create", "64M", "--disk", "auto")
	if status := v.Run("reelfs", "status", v.MountPoint); !strings.Contains(status, "measured") || strings.Contains(status, "assumed") {
		t.Error(status)
	}
}

func TestProbeRefusesATinyImage(t *testing.T) {
	s := mounttest.NewSandbox(t)
	must(t, os.WriteFile(filepath.Join(s.Dir, "tiny.img"), nil, 0o600))
	checkRefusal(t, s.Try("reelfs", "probe", "tiny.img"), failure, "only 0 B", "16 MiB")
}
