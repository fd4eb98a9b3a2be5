// Package s3test runs a real S3 server, versitygw, on loopback for tests.
package s3test

import (
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// version is the one that hack/test installs.
const version = "v1.8.0"

// Bucket exists on every new server.
const Bucket = "movies"

// A Server lasts until the end of its test.
type Server struct {
	Addr                 string // 127.0.0.1:PORT
	Dir                  string // Holds Bucket's objects as plain files.
	AccessKey, SecretKey string

	t      testing.TB
	binary string
	cmd    *exec.Cmd
	exited chan struct{}
}

// Start starts a server on a free port. It skips the test if versitygw is missing.
func Start(t testing.TB) *Server {
	t.Helper()
	cache, err := os.UserCacheDir()
	must(t, err)
	s := &Server{
		Dir: filepath.Join(t.TempDir(), Bucket), AccessKey: rand.Text(), SecretKey: rand.Text(),
		t: t, binary: filepath.Join(cache, "reelfs", "versitygw-"+version, "versitygw"),
	}
	if _, err := os.Stat(s.binary); err != nil {
		t.Skipf("%v: hack/test installs it", err)
	}
	must(t, os.Mkdir(s.Dir, 0o700))
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	s.Addr = free.Addr().String()
	free.Close()
	t.Cleanup(s.Kill)
	s.Restart()
	return s
}

// URL names a store under prefix. More settings may follow, each after an &.
func (s *Server) URL(prefix string) string {
	return "s3://" + Bucket + "/" + prefix + "?region=us-east-1&endpoint=http://" + s.Addr
}

// Env returns the credentials as NAME=VALUE, for a child process.
func (s *Server) Env() []string {
	return []string{"AWS_ACCESS_KEY_ID=" + s.AccessKey, "AWS_SECRET_ACCESS_KEY=" + s.SecretKey, "AWS_SESSION_TOKEN="}
}

// Setenv gives the credentials to this process, for a test that is not parallel.
func (s *Server) Setenv() {
	s.t.Setenv("AWS_ACCESS_KEY_ID", s.AccessKey)
	s.t.Setenv("AWS_SECRET_ACCESS_KEY", s.SecretKey)
	s.t.Setenv("AWS_SESSION_TOKEN", "")
}

// Kill ends the server as a crash would.
func (s *Server) Kill() {
	if s.cmd != nil {
		// Fails only if it has ended already.
		_ = s.cmd.Process.Kill()
		<-s.exited
		s.cmd = nil
	}
}

// Restart starts the server anew, with the same address and objects.
func (s *Server) Restart() {
	s.t.Helper()
	s.Kill()
	log, err := os.Create(filepath.Join(s.t.TempDir(), "log"))
	must(s.t, err)
	defer log.Close()
	// Without a host in --port it listens on every interface.
	cmd := exec.Command(s.binary, "--port", s.Addr, "--quiet", "posix", filepath.Dir(s.Dir))
	// Nothing is inherited: VGW_* variables open further ports.
	cmd.Env = []string{"ROOT_ACCESS_KEY_ID=" + s.AccessKey, "ROOT_SECRET_ACCESS_KEY=" + s.SecretKey}
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(s.t, cmd.Start())
	exited := make(chan struct{})
	s.cmd, s.exited = cmd, exited
	go func() {
		// ProcessState has the outcome.
		_ = cmd.Wait()
		close(exited)
	}()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		select {
		case <-exited:
			output, _ := os.ReadFile(log.Name())
			s.t.Fatalf("versitygw ended: %v\n%s", cmd.ProcessState, output)
		case <-time.After(10 * time.Millisecond):
		}
		if conn, err := net.Dial("tcp", s.Addr); err == nil {
			conn.Close()
			return
		}
	}
	s.t.Fatalf("versitygw does not listen on %s", s.Addr)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
