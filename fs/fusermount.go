package fs

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

func findFusermount() (string, error) {
	// The second serves cron jobs and mount(8), which set little or no PATH.
	for _, name := range []string{"fusermount3", "/bin/fusermount3"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("fusermount3 is missing: install the fuse3 package, or mount as root")
}

// fusermount runs the set-user-ID program that mounts for ordinary users. It
// sends a new connection's descriptor over reply.
func fusermount(reply *os.File, args ...string) error {
	path, err := findFusermount()
	if err != nil {
		return err
	}
	cmd := exec.Command(path, args...)
	cmd.Env = []string{"LC_ALL=C"}
	if reply != nil {
		cmd.Env = append(cmd.Env, "_FUSE_COMMFD=3")
		cmd.ExtraFiles = []*os.File{reply}
	}
	output, err := cmd.CombinedOutput()
	switch said := strings.TrimSpace(string(output)); {
	case err == nil:
		return nil
	case strings.HasSuffix(strings.ToLower(said), "resource busy"):
		return unix.EBUSY
	case said != "":
		return errors.New(strings.ReplaceAll(said, "\n", "; "))
	default:
		return fmt.Errorf("fusermount3: %w", err)
	}
}

func attachAsUser(source, dir string, o Options) (int, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	defer unix.Close(pair[0])
	reply := os.NewFile(uintptr(pair[1]), "fusermount3")
	defer reply.Close()

	names, _ := o.generic()
	names = append(names, o.specific()...)
	names = append(names, "subtype="+subtype, "fsname="+strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace(source))
	if err := fusermount(reply, "-o", strings.Join(names, ","), "--", dir); err != nil {
		return -1, err
	}
	return receiveFD(pair[0])
}

func receiveFD(socket int) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC|unix.MSG_DONTWAIT)
	if err != nil {
		return -1, fmt.Errorf("fusermount3 sent no connection: %w", err)
	}
	if messages, err := unix.ParseSocketControlMessage(control[:n]); err == nil && len(messages) == 1 {
		if fds, err := unix.ParseUnixRights(&messages[0]); err == nil && len(fds) == 1 {
			return fds[0], nil
		}
	}
	return -1, errors.New("fusermount3 sent no connection")
}
