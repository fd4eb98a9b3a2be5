package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"
)

func FuzzLogLinesStayText(f *testing.F) {
	f.Add("a\nlevel=error \x1b[2J\u009b\u202e\xff\x7f\".mkv")
	f.Fuzz(func(t *testing.T, name string) {
		for _, format := range []logrus.Formatter{plainFormat{}, new(logging).format(), jsonFormat{}, journalFormat{plainFormat{}}} {
			var out strings.Builder
			log := newLogger(&out)
			log.SetFormatter(format)
			log.WithField("path", name).WithError(errors.New(name)).Warn(name)
			line, ended := strings.CutSuffix(out.String(), "\n")
			if !ended || escape(line) != line {
				t.Errorf("%T wrote %q", format, out.String())
			}
			var got map[string]string
			if format == (jsonFormat{}) && (json.Unmarshal([]byte(line), &got) != nil || got["path"] != escape(name) || got["error"] != escape(name)) {
				t.Errorf("JSON %s", line)
			}
		}
	})
}

func TestLogKeepsTheLatestLinesWithinItsLimit(t *testing.T) {
	const limit, lines = 100, 95
	path := filepath.Join(t.TempDir(), "log")
	// Two daemons share a log while one of them closes.
	var logs [2]*logFile
	for i := range logs {
		var err error
		if logs[i], err = openLogFile(path, limit); err != nil {
			t.Fatal(err)
		}
	}
	all := ""
	for i := range lines {
		line := fmt.Sprintf("line %04d\n", i)
		logs[i%2].add([]byte(line))
		all += line
	}
	old, _ := os.ReadFile(path + ".old")
	latest, _ := os.ReadFile(path)
	if files, _ := filepath.Glob(path + "*"); len(files) != 2 || len(old) != limit || len(latest) > limit || !strings.HasSuffix(all, string(old)+string(latest)) {
		t.Errorf("%q hold\n%s\n%s", files, old, latest)
	}
}

func TestOnlyALogIsTakenForOne(t *testing.T) {
	dir := t.TempDir()
	for _, l := range []logging{{path: dir + "/text"}, {path: dir + "/json", json: true}} {
		log := newLogger(io.Discard)
		if err := l.open(log); err != nil {
			t.Fatal(err)
		}
		log.WithField("dir", "/srv").Info("mounted")
		if !mayBeLog(l.path) {
			t.Errorf("%s is refused", l.path)
		}
	}
	if err := errors.Join(os.WriteFile(dir+"/profile", []byte(`{"rpm": 7200}`), 0o600), unix.Mkfifo(dir+"/pipe", 0o600)); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{dir, dir + "/profile", dir + "/pipe", os.Args[0]} {
		if mayBeLog(path) {
			t.Errorf("%s is accepted", path)
		}
	}
}

func TestJournalGetsPriorities(t *testing.T) {
	f, err := os.Create(filepath.Join(t.TempDir(), "journal"))
	var st unix.Stat_t
	if err != nil || unix.Stat(f.Name(), &st) != nil {
		t.Fatal(err)
	}
	defer f.Close()
	for _, inode := range []uint64{st.Ino, st.Ino + 1} {
		t.Setenv("JOURNAL_STREAM", fmt.Sprintf("%d:%d", st.Dev, inode))
		log := newLogger(f)
		new(logging).begin(log)
		log.Error("a")
	}
	if got, _ := os.ReadFile(f.Name()); string(got) != "<3>reelfs: a\nreelfs: a\n" {
		t.Errorf("got %q", got)
	}
}
