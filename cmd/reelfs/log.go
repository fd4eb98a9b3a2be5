package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/sirupsen/logrus"
	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"
)

func newLogger(w io.Writer) *logrus.Logger {
	log := logrus.New()
	log.SetOutput(w)
	log.SetFormatter(plainFormat{})
	return log
}

// logging is how and where a mount logs.
type logging struct {
	json bool
	// path is empty for standard error.
	path string
	// system prefers the system's folder for logs to root's home.
	system bool

	file *logFile
}

var logFormats = []string{"text", "json"}

func (l *logging) flags(flags *pflag.FlagSet) {
	flags.Func("log-format", "the log's `FORMAT`: text (default) or json", func(text string) error {
		if l.json = text == "json"; !slices.Contains(logFormats, text) {
			return errors.New("choose text or json")
		}
		return nil
	})
	flags.StringVar(&l.path, "log-file", "", "log to this `FILE` (default: one that \"reelfs status\" names)")
}

// args is the flags as a daemon must be given them.
func (l *logging) args() []string {
	args := []string{"--log-file", l.path}
	if l.json {
		args = append(args, "--log-format", "json")
	}
	return args
}

// begin gives a program that reads standard error its format from the first
// line on. A person gets plain lines until the mount is usable.
func (l *logging) begin(log *logrus.Logger) {
	switch {
	case isJournal(log.Out) && l.json:
		log.SetFormatter(journalFormat{jsonFormat{}})
	case isJournal(log.Out):
		log.SetFormatter(journalFormat{plainFormat{}})
	case l.json && l.path == "":
		log.SetFormatter(jsonFormat{})
	}
}

// open copies all that is logged from now on to the file, if there is one. It
// stays open, for the program's last error.
func (l *logging) open(log *logrus.Logger) (err error) {
	if l.path == "" {
		return nil
	}
	if l.file, err = openLogFile(l.path, maxLogSize); err == nil {
		log.AddHook(fileHook{l.file, l.format()})
	}
	return err
}

// settle switches from the person who waits for the mount to whoever reads the
// log later.
func (l *logging) settle(log *logrus.Logger) {
	if l.file != nil {
		log.SetOutput(io.Discard)
	} else if !isJournal(log.Out) {
		log.SetFormatter(l.format())
	}
}

func (l *logging) format() logrus.Formatter {
	if l.json {
		return jsonFormat{}
	}
	// It quotes and escapes every value.
	return &logrus.TextFormatter{DisableColors: true, FullTimestamp: true}
}

type fileHook struct {
	file   *logFile
	format logrus.Formatter
}

func (fileHook) Levels() []logrus.Level { return logrus.AllLevels }

func (h fileHook) Fire(e *logrus.Entry) error {
	line, err := h.format.Format(e)
	if err == nil {
		h.file.add(line)
	}
	return err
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

// jsonFormat spells out in its strings what JSON would lose, bytes that are not
// UTF-8, and what "jq -r" would hand to a terminal.
type jsonFormat struct{}

func (jsonFormat) Format(e *logrus.Entry) ([]byte, error) {
	safe := logrus.Entry{Time: e.Time, Level: e.Level, Message: escape(e.Message), Data: logrus.Fields{}}
	for key, value := range e.Data {
		switch value.(type) {
		case bool, int, int64, uint32, uint64:
			safe.Data[key] = value
		default:
			safe.Data[key] = escape(fmt.Sprint(value))
		}
	}
	return new(logrus.JSONFormatter).Format(&safe)
}

// journalFormat puts a line's priority in front, as sd-daemon(3) describes.
type journalFormat struct{ logrus.Formatter }

func (f journalFormat) Format(e *logrus.Entry) ([]byte, error) {
	priority := "<6>"
	switch {
	case e.Level == logrus.WarnLevel:
		priority = "<4>"
	case e.Level < logrus.WarnLevel:
		priority = "<3>"
	}
	line, err := f.Formatter.Format(e)
	return append([]byte(priority), line...), err
}

// isJournal compares w with JOURNAL_STREAM, which a process also inherits when
// its output has been redirected.
func isJournal(w io.Writer) bool {
	var st unix.Stat_t
	f, ok := w.(*os.File)
	return ok && unix.Fstat(int(f.Fd()), &st) == nil && os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", st.Dev, st.Ino)
}
