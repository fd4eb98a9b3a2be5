package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"
)

// maxLogSize is the size from which a mount starts a new log. One old log is kept.
const maxLogSize = 4 << 20

func newLogger(w io.Writer) *logrus.Logger {
	log := logrus.New()
	log.SetOutput(w)
	log.SetFormatter(plainFormat{})
	return log
}

// plainFormat gives one line for a person who has just typed the command.
type plainFormat struct{}

func (plainFormat) Format(e *logrus.Entry) ([]byte, error) {
	line := "reelfs: "
	if e.Level == logrus.WarnLevel {
		line += "warning: "
	}
	line += e.Message
	for _, key := range slices.Sorted(maps.Keys(e.Data)) {
		line += fmt.Sprintf(" %s=%q", key, fmt.Sprint(e.Data[key]))
	}
	return []byte(escape(line) + "\n"), nil
}

// useTimestamps switches to the format for a log that is read later. It quotes
// and escapes every value.
func useTimestamps(log *logrus.Logger) {
	log.SetFormatter(&logrus.TextFormatter{DisableColors: true, FullTimestamp: true})
}

// openLog opens the log of the daemon of image, in the user's state directory.
// It uses spare if there is none, or if the mount on dir would hide it.
func openLog(image, dir, spare string) (*os.File, error) {
	name := logName(image)
	if state := logDir(); state != "" && !hides(dir, state) && os.MkdirAll(state, 0o700) == nil {
		if f, err := appendTo(filepath.Join(state, name)); err == nil {
			return f, nil
		}
	}
	f, err := appendTo(filepath.Join(spare, name))
	if err != nil {
		return nil, fmt.Errorf("cannot open a log: %w; set XDG_STATE_HOME, or use --foreground", err)
	}
	return f, nil
}

// logName is readable, and differs for images of one name in different folders.
func logName(image string) string {
	base := strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return '_'
		}
		return r
	}, filepath.Base(image))
	sum := sha256.Sum256([]byte(image))
	return fmt.Sprintf("%.64s-%x.log", base, sum[:4])
}

func logDir() string {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "reelfs")
	}
	// Under sudo, HOME can be that of someone who does not want root's files.
	var st unix.Stat_t
	if home := os.Getenv("HOME"); filepath.IsAbs(home) && unix.Stat(home, &st) == nil && int(st.Uid) == os.Geteuid() {
		return filepath.Join(home, ".local", "state", "reelfs")
	}
	return ""
}

func appendTo(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > maxLogSize {
		if err := os.Rename(path, path+".old"); err != nil {
			return nil, err
		}
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
}
