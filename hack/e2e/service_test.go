package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
)

func TestServiceIsReadyWhenUsableAndSaysWhenItStops(t *testing.T) {
	for name, prefix := range map[string]string{"path": "", "abstract": "@"} {
		t.Run(name, func(t *testing.T) {
			v := mounttest.NewSandbox(t).Volume()
			address := prefix + filepath.Join(v.Dir, "notify")
			socket, err := net.ListenPacket("unixgram", address)
			must(t, err)
			defer socket.Close()
			must(t, socket.SetDeadline(time.Now().Add(time.Minute)))
			expect := func(state string) {
				t.Helper()
				message := make([]byte, 4096)
				n, _, err := socket.ReadFrom(message)
				if err != nil || !strings.HasPrefix(string(message), state+"\nSTATUS=") {
					t.Fatalf("got %q, %v; want %s", message[:n], err, state)
				}
			}
			v.Env = []string{"NOTIFY_SOCKET=" + address}

			// Neither of these may send anything.
			if v.Try("reelfs", "mount", "--foreground", v.Image, v.MountPoint).Exit == 0 {
				t.Fatal("a missing image was mounted")
			}
			v.MountInBackground("--create", "64M")
			v.Unmount()

			succeeded := v.Start("reelfs", "mount", "--foreground", "--", v.Image, v.MountPoint)
			expect("READY=1")
			must(t, syscall.Kill(daemonOf(t, v).PID, syscall.SIGTERM))
			expect("STOPPING=1")
			if !succeeded() || v.Mounted() {
				t.Error("it did not end cleanly")
			}
		})
	}
}

type daemonStatus struct {
	PID     int    `json:"pid"`
	LogFile string `json:"log_file"`
}

func daemonOf(t *testing.T, v *mounttest.Volume) (d daemonStatus) {
	t.Helper()
	must(t, json.Unmarshal([]byte(v.Run("reelfs", "status", v.MountPoint, "--json")), &d))
	return d
}

func jsonMessages(t *testing.T, log string) (messages string) {
	t.Helper()
	for line := range strings.Lines(log) {
		var entry struct {
			Time       time.Time
			Level, Msg string
		}
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Time.IsZero() || entry.Level == "" {
			t.Fatalf("%q: %v", line, err)
		}
		messages += entry.Msg + "\n"
	}
	return messages
}

func TestLogOfABackgroundMountIsFoundAndBounded(t *testing.T) {
	v := mounttest.NewUserSandbox(t).Volume()
	v.MountInBackground("--create", "64M")
	log := daemonOf(t, v).LogFile
	v.Unmount()
	if text := v.Run("cat", log); !strings.Contains(text, "msg=mounted") || !strings.Contains(text, "msg=unmounted") {
		t.Errorf("the log holds:\n%s", text)
	}

	// What the start has to say is for both the terminal and the log.
	must(t, os.Truncate(log, 4*mib))
	must(t, os.Remove(v.Image+".meta"))
	said := v.MountAndListen("--log-format", "json")
	stderr, err := os.Readlink(fmt.Sprintf("/proc/%d/fd/2", daemonOf(t, v).PID))
	if err != nil || stderr != log {
		t.Errorf("a crash would be reported to %q, %v", stderr, err)
	}
	v.Unmount()
	messages := jsonMessages(t, v.Run("cat", log))
	if !strings.Contains(said, ".meta") || !strings.Contains(messages, ".meta") || !strings.HasSuffix(messages, "\nmounted\nunmounted\n") {
		t.Errorf("the terminal got:\n%s\nand the log:\n%s", said, messages)
	}
	if size := stat(t, log+".old").Size; size != 4*mib {
		t.Errorf("the old log has %d bytes", size)
	}
}

func TestForegroundLogIsJSONFromTheFirstLine(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	r := v.Try("reelfs", "mount", "a\n\xff\x1b.img", v.MountPoint, "--foreground", "--log-format", "json")
	if !strings.Contains(jsonMessages(t, r.Stderr), `a\n\xff\x1b.img" does not exist`) {
		t.Errorf("got %s", r.Stderr)
	}
	v.Mount("--create", "64M", "-o", "log-format=json")
	v.Unmount()
	if messages := jsonMessages(t, v.Log()); !strings.Contains(messages, "created") || !strings.HasSuffix(messages, "unmounted\n") {
		t.Errorf("got %s", messages)
	}
}

func TestLogFileNeverReplacesData(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	movie := noise("movie", mib)
	source(t, v, "movie", movie)
	source(t, v, "kept.old", movie)
	for _, log := range []string{"movie", "kept", v.Image, v.Image + ".meta", v.Path("log"), "no/folder"} {
		checkRefusal(t, v.Try("reelfs", "mount", v.Image, v.MountPoint, "--create", "64M", "--log-file", log), failure, "log", "another name|elsewhere")
	}
	checkContent(t, filepath.Join(v.Dir, "movie"), movie)
	if _, err := os.Stat(v.Image); err == nil {
		t.Error("the image was created")
	}
}
