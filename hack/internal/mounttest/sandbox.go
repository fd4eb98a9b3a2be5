package mounttest

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience turns a hang into a failure that still cleans up. It is no measure of speed.
const patience = 3 * time.Minute

// nobody is the user and the group that stand in for an ordinary user under root.
const nobody = 65534

// Sandbox is a scratch folder, and the user who runs commands in it.
type Sandbox struct {
	// Dir is the commands' working folder.
	Dir string
	// Env is added to their environment.
	Env []string

	t *testing.T
	// home is apart from Dir, so that a test can tell what a command left there.
	home string
	// user is nil for the one who runs the tests.
	user *syscall.Credential
}

// NewSandbox returns a sandbox of the user who runs the tests. When the test
// ends, a race report from any command in it is a failure.
func NewSandbox(t *testing.T) *Sandbox { return newSandbox(t, nil) }

// NewUserSandbox returns a sandbox of a user without privileges.
func NewUserSandbox(t *testing.T) *Sandbox {
	if os.Geteuid() != 0 {
		return newSandbox(t, nil)
	}
	return newSandbox(t, &syscall.Credential{Uid: nobody, Gid: nobody})
}

func newSandbox(t *testing.T, user *syscall.Credential) *Sandbox {
	t.Helper()
	// Not t.TempDir, which other users cannot enter.
	root, err := os.MkdirTemp("", "reelfs-test-")
	Must(t, err)
	t.Cleanup(func() { Must(t, os.RemoveAll(root)) })
	root, err = filepath.EvalSymlinks(root)
	Must(t, err)
	Must(t, os.Chmod(root, 0o755))
	s := &Sandbox{Dir: filepath.Join(root, "work"), home: filepath.Join(root, "home"), t: t, user: user}
	s.mkdir(s.Dir)
	s.mkdir(s.home)
	t.Cleanup(s.checkRaces)
	t.Cleanup(s.sweep)
	return s
}

func (s *Sandbox) mkdir(path string) {
	s.t.Helper()
	Must(s.t, os.Mkdir(path, 0o755))
	if s.user != nil {
		Must(s.t, os.Chown(path, nobody, nobody))
	}
}

func (s *Sandbox) checkRaces() {
	reports, _ := filepath.Glob(filepath.Join(s.home, "race.*"))
	for _, path := range reports {
		report, _ := os.ReadFile(path)
		s.t.Errorf("reelfs has a data race:\n%s", report)
	}
}

// Stranger returns the sandbox as a second user, without privileges, sees it.
// The test must run as root.
func (s *Sandbox) Stranger() *Sandbox {
	other := *s
	// fusermount3 wants a user who has a name, and this one has on most systems.
	other.user = &syscall.Credential{Uid: 1, Gid: 1}
	return &other
}

// Result is how a command ended.
type Result struct {
	Exit           int
	Stdout, Stderr string
}

func (s *Sandbox) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	if program == "reelfs" {
		program = binary
	}
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = s.Dir
	cmd.Env = []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + s.home, "LC_ALL=C",
		// A file also catches the reports of a daemon in the background.
		"GORACE=atexit_sleep_ms=0 log_path=" + filepath.Join(s.home, "race"),
	}
	cmd.Env = append(cmd.Env, s.Env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.user}
	cmd.WaitDelay = 10 * time.Second
	return cmd
}

// Try runs a program, of which "reelfs" means the one under test. It fails the
// test if the program leaves a child behind that holds its output open.
func (s *Sandbox) Try(program string, args ...string) Result {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	cmd := s.command(ctx, program, args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && (!exited || ctx.Err() != nil) {
		s.t.Fatalf("%s: %v\n%s", cmd, errors.Join(err, ctx.Err()), &stderr)
	}
	return Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// Start runs a program in the background. The function that it returns waits
// for it, and reports whether it succeeded.
func (s *Sandbox) Start(program string, args ...string) (wait func() bool) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	s.t.Cleanup(cancel)
	cmd := s.command(ctx, program, args...)
	Must(s.t, cmd.Start())
	return func() bool { return cmd.Wait() == nil }
}

// Run is Try for a program that must succeed. It returns the standard output.
func (s *Sandbox) Run(program string, args ...string) string {
	s.t.Helper()
	r := s.Try(program, args...)
	if r.Exit != 0 {
		s.t.Fatalf("%s %s: exit %d\n%.2000s%s", program, strings.Join(args, " "), r.Exit, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// Must ends the test if there is an error.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Need skips the test unless the programs are installed.
func Need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("%s is not installed: hack/test installs it", program)
		}
	}
}

// NeedRoot skips the test for an ordinary user.
func NeedRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("this test needs root")
	}
}
