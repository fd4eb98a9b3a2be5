package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// ownFolder is false for the HOME that sudo can leave behind: that of someone
// who does not want this user's files.
func ownFolder(path string) bool {
	var st syscall.Stat_t
	return filepath.IsAbs(path) && syscall.Stat(path, &st) == nil && int(st.Uid) == os.Geteuid()
}

// accountHome returns this user's home folder without the environment, or "".
func accountHome() string {
	account, err := user.LookupId(strconv.Itoa(os.Geteuid()))
	if err != nil {
		return ""
	}
	return account.HomeDir
}

// become gives up root's rights for those of a user, groups included.
func become(name string) error {
	account, err := user.Lookup(name)
	if err != nil {
		return fmt.Errorf("there is no user %q in /etc/passwd", name)
	}
	uid, errUID := strconv.Atoi(account.Uid)
	gid, errGID := strconv.Atoi(account.Gid)
	if err := errors.Join(errUID, errGID); err != nil || uid == os.Geteuid() {
		return err
	}
	ids, err := account.GroupIds()
	if err != nil {
		return err
	}
	var groups []int
	for _, id := range ids {
		if group, err := strconv.Atoi(id); err == nil {
			groups = append(groups, group)
		}
	}
	if err := syscall.Setgroups(groups); err != nil {
		return fmt.Errorf("only root can mount as another user: %w", err)
	}
	if err := syscall.Setgid(gid); err != nil {
		return err
	}
	// It names a folder of root's.
	os.Unsetenv("XDG_STATE_HOME")
	return syscall.Setuid(uid)
}
