package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"reelfs/fs/monitor"
)

const (
	// maxLogSize is the size at which a log is set aside. One old log is kept.
	maxLogSize   = 4 << 20
	oldLogSuffix = ".old"
	systemLogDir = "/var/log/reelfs"
)

// choosePath finds a log for the daemon of the mount on dir, unless one was named.
func (l *logging) choosePath(dir string) error {
	if l.path != "" {
		return nil
	}
	sockets, err := monitor.SocketDir()
	if err != nil {
		return err
	}
	for _, folder := range append(l.folders(), sockets) {
		if hides(dir, folder) || os.MkdirAll(folder, 0o700) != nil {
			continue
		}
		var f *os.File
		if f, err = appendTo(filepath.Join(folder, logName(dir))); err == nil {
			l.path = f.Name()
			return f.Close()
		}
	}
	return fmt.Errorf("there is no place for a log (%w): name one with --log-file, or use --foreground", err)
}

// folders lists the places for a log, the best first.
func (l *logging) folders() (folders []string) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		folders = append(folders, filepath.Join(state, "reelfs"))
	}
	home := os.Getenv("HOME")
	if os.Geteuid() == 0 && (l.system || !ownFolder(home)) {
		return append(folders, systemLogDir)
	}
	if !ownFolder(home) {
		home = accountHome()
	}
	if ownFolder(home) {
		folders = append(folders, filepath.Join(home, ".local", "state", "reelfs"))
	}
	return folders
}

// logName is readable, and differs for mount points of one name. The disks would
// not do: their names and their order change.
func logName(dir string) string {
	base := strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return '_'
		}
		return r
	}, filepath.Base(dir))
	sum := sha256.Sum256([]byte(dir))
	return fmt.Sprintf("%.64s-%x.log", base, sum[:4])
}

// mayBeLog reports whether nothing is lost by logging to path.
func mayBeLog(path string) bool {
	info, err := os.Stat(path)
	if err != nil || path == os.DevNull {
		return true // opening it says what is wrong
	}
	if !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head := make([]byte, 4096)
	n, _ := f.Read(head)
	return n == 0 || bytes.HasPrefix(head, []byte(`time="`)) || bytes.HasPrefix(head, []byte("{")) && bytes.Contains(head, []byte(`"level":"`))
}

// logFile is a log of bounded size.
type logFile struct {
	limit int64

	mu   sync.Mutex
	file *os.File
	// stderr says that standard error must follow the file.
	stderr bool
}

func openLogFile(path string, limit int64) (*logFile, error) {
	f, err := appendTo(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open the log %q: %w", path, errors.Unwrap(err))
	}
	return &logFile{limit: limit, file: f}, nil
}

func appendTo(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
}

// add appends a line. If it cannot, there is nobody to tell.
func (l *logFile) add(line []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// Its size is asked for, since a daemon that is closing may share the file.
	if info, err := l.file.Stat(); err == nil && info.Size() > 0 && info.Size()+int64(len(line)) > l.limit {
		if l.renew(info) != nil {
			_ = l.file.Truncate(0) // the limit holds in a folder that may not be changed, too
		}
	}
	_, _ = l.file.Write(line)
}

func (l *logFile) renew(full os.FileInfo) error {
	path := l.file.Name()
	if named, err := os.Lstat(path); err == nil && os.SameFile(named, full) {
		if err := os.Rename(path, path+oldLogSuffix); err != nil {
			return err
		}
	}
	f, err := appendTo(path)
	if err != nil {
		return err
	}
	l.file.Close()
	if l.file = f; l.stderr {
		_ = l.dup() // it has worked before
	}
	return nil
}

// takeStderr makes standard error lead to the log, old or new.
func (l *logFile) takeStderr() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stderr = true
	if err := l.dup(); err != nil {
		return fmt.Errorf("cannot log to %q: %w", l.file.Name(), err)
	}
	return nil
}

func (l *logFile) dup() error { return unix.Dup3(int(l.file.Fd()), unix.Stderr, 0) }
