// Package smbtest runs a real Samba server on loopback for tests, with no
// configuration or state in common with the machine's own.
package smbtest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
)

// User is the Unix account as which clients log in.
const User = "nobody"

const (
	password = "popcorn"
	// patience turns a hang into a failure.
	patience = 3 * time.Minute
)

const global = `[global]
server role = standalone server
interfaces = 127.0.0.1
bind interfaces only = yes
smb ports = %[1]s
disable netbios = yes
load printers = no
disable spoolss = yes
private dir = %[2]s
lock directory = %[2]s
state directory = %[2]s
cache directory = %[2]s
pid directory = %[2]s
binddns dir = %[2]s
ncalrpc dir = %[2]s/ncalrpc
log file = %[2]s/log
`

// A Server lasts until the end of its test.
type Server struct {
	t          *testing.T
	conf, port string
}

// Start serves the share "movies", which config describes in the language of
// smb.conf. It skips the test without root or without Samba.
func Start(t *testing.T, config string) *Server {
	t.Helper()
	mounttest.NeedRoot(t)
	mounttest.Need(t, "smbd", "smbpasswd", "smbclient")
	// Not t.TempDir: Samba's sockets need a short path.
	state, err := os.MkdirTemp("", "reelfs-smb-")
	mounttest.Must(t, err)
	t.Cleanup(func() { mounttest.Must(t, os.RemoveAll(state)) })
	mounttest.Must(t, os.Chmod(state, 0o755))
	free, err := net.Listen("tcp", "127.0.0.1:0")
	mounttest.Must(t, err)
	free.Close()
	s := &Server{t: t, conf: filepath.Join(state, "smb.conf"), port: fmt.Sprint(free.Addr().(*net.TCPAddr).Port)}
	mounttest.Must(t, os.WriteFile(s.conf, []byte(fmt.Sprintf(global, s.port, state)+config), 0o644))

	enrol := exec.Command("smbpasswd", "-c", s.conf, "-s", "-a", User)
	enrol.Stdin = strings.NewReader(strings.Repeat(password+"\n", 2))
	if out, err := enrol.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", enrol, err, out)
	}

	smbd := exec.Command("smbd", "--foreground", "--no-process-group", "--debug-stdout", "--configfile", s.conf, "--log-basename", state)
	var log bytes.Buffer
	// Wait ends when the last of smbd's processes has closed this, and so its files in the share.
	smbd.Stdout, smbd.Stderr = &log, &log
	smbd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	mounttest.Must(t, smbd.Start())
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = smbd.Wait() // it is killed, or its log says why it ended
	}()
	t.Cleanup(func() {
		_ = syscall.Kill(-smbd.Process.Pid, syscall.SIGKILL) // fails only if it has ended already
		<-exited
		// The tests adopt orphans. Once those are reaped, none holds the mount.
		for err := error(nil); err == nil || err == syscall.EINTR; { //nolint:errorlint // Wait4 returns a bare Errno.
			_, err = syscall.Wait4(-smbd.Process.Pid, nil, 0, nil)
		}
		if t.Failed() {
			t.Logf("smbd said:\n%s", &log)
		}
	})
	for deadline := time.After(patience); ; {
		if conn, err := net.Dial("tcp", free.Addr().String()); err == nil {
			conn.Close()
			return s
		}
		select {
		case <-exited:
			t.Fatal("smbd has ended")
		case <-deadline:
			t.Fatal("smbd does not listen")
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func (s *Server) client(commands string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	s.t.Cleanup(cancel)
	return exec.CommandContext(ctx, "smbclient", "//127.0.0.1/movies", "--port", s.port, "--configfile", s.conf,
		"--user", User+"%"+password, "--use-kerberos=off", "--timeout=120", "--command", commands)
}

// Try gives commands to an smbclient, and returns what it printed.
func (s *Server) Try(commands string) (string, error) {
	out, err := s.client(commands).CombinedOutput()
	return string(out), err
}

// Run is Try for commands that must succeed.
func (s *Server) Run(commands string) string {
	s.t.Helper()
	out, err := s.Try(commands)
	// The exit code speaks only for the last command.
	if err != nil || strings.Contains(out, "NT_STATUS_") {
		s.t.Fatalf("smbclient %q: %v\n%s", commands, err, out)
	}
	return out
}

// Get starts a client that fetches a file as fast as the result is read, but for
// the requests that it keeps in flight.
func (s *Server) Get(name string) io.Reader {
	s.t.Helper()
	cmd := s.client(fmt.Sprintf(`get "%s" -`, name))
	out, err := cmd.StdoutPipe()
	mounttest.Must(s.t, err)
	mounttest.Must(s.t, cmd.Start())
	s.t.Cleanup(func() {
		_ = cmd.Process.Kill() // fails only if it has ended already
		_ = cmd.Wait()         // what it delivered is the outcome
	})
	return out
}
