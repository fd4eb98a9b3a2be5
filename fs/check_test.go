package fs

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestMissingDeviceNamesTheWayOut(t *testing.T) {
	_, err := openFuse(filepath.Join(t.TempDir(), "fuse"))
	if err == nil || !strings.Contains(err.Error(), "modprobe fuse") {
		t.Errorf("got %v", err)
	}
}

func TestUsersMayAllowOther(t *testing.T) {
	for conf, want := range map[string]bool{
		"":                                    false,
		"#user_allow_other\n":                 false,
		"user_allow_others\n":                 false,
		"mount_max = 9\n user_allow_other \n": true,
		"user_allow_other # for Samba\n":      true,
	} {
		if got := usersMayAllowOther(conf); got != want {
			t.Errorf("%q: got %v", conf, got)
		}
	}
}
