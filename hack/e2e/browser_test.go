package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"reelfs/hack/internal/mounttest"
)

// browser is a tab of headless Chromium, driven by its DevTools protocol over a
// pair of pipes.
type browser struct {
	t       *testing.T
	orders  *os.File
	answers *bufio.Reader
	lastID  int
	session string
}

func startBrowser(t *testing.T) *browser {
	mounttest.Need(t, "chromium")
	theirIn, orders, err := os.Pipe()
	must(t, err)
	defer theirIn.Close()
	answers, theirOut, err := os.Pipe()
	must(t, err)
	defer theirOut.Close()
	must(t, answers.SetReadDeadline(time.Now().Add(3*time.Minute)))

	home := t.TempDir()
	cmd := exec.Command("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir="+home, "--remote-debugging-pipe")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it does not start as root otherwise
	}
	var said bytes.Buffer
	cmd.Env, cmd.Stderr = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home}, &said
	cmd.ExtraFiles, cmd.SysProcAttr, cmd.WaitDelay = []*os.File{theirIn, theirOut}, &syscall.SysProcAttr{Setpgid: true}, 10*time.Second
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // it may have ended already
		_ = cmd.Wait()                                      // it was killed
		orders.Close()
		answers.Close()
		if t.Failed() {
			t.Logf("Chromium said:\n%s", &said)
		}
	})
	theirOut.Close()

	b := &browser{t: t, orders: orders, answers: bufio.NewReader(answers)}
	tab := b.call("Target.createTarget", `{"url": "about:blank"}`).TargetID
	b.session = b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId": %q, "flatten": true}`, tab)).SessionID
	b.call("Page.enable", "{}")
	b.call("Log.enable", "{}")
	b.call("Runtime.enable", "{}")
	return b
}

// answer has the fields of all the results that are used.
type answer struct {
	TargetID, SessionID string
	Result              struct{ Value json.RawMessage }
}

// call fails the test if the page opens a dialog, throws, or breaks its own policy.
func (b *browser) call(method, params string) answer {
	b.t.Helper()
	b.lastID++
	_, err := fmt.Fprintf(b.orders, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", b.lastID, b.session, method, params)
	must(b.t, err)
	for {
		raw, err := b.answers.ReadString(0)
		must(b.t, err)
		var message struct {
			ID     int
			Method string
			Error  json.RawMessage
			Result answer
		}
		must(b.t, json.Unmarshal([]byte(raw[:len(raw)-1]), &message))
		switch {
		case message.Error != nil, message.Method == "Page.javascriptDialogOpening", message.Method == "Runtime.exceptionThrown",
			message.Method == "Log.entryAdded" && strings.Contains(raw, `"source":"security"`):
			b.t.Fatalf("during %s: %s", method, raw)
		case message.ID == b.lastID:
			return message.Result
		}
	}
}

func jsString(s string) string {
	quoted, _ := json.Marshal(s) // a string always can be
	return string(quoted)
}

func (b *browser) open(url string) { b.call("Page.navigate", `{"url": `+jsString(url)+"}") }

// holds reports whether a JavaScript expression is true.
func (b *browser) holds(expression string) bool {
	b.t.Helper()
	return string(b.call("Runtime.evaluate", `{"expression": `+jsString("!!("+expression+")")+"}").Result.Value) == "true"
}

// await waits until an element's text has some words in it.
func (b *browser) await(selector, words string) {
	b.t.Helper()
	eventually(b.t, fmt.Sprintf("%s says %q", selector, words), func() bool {
		return b.holds(fmt.Sprintf("document.querySelector(%s)?.textContent.includes(%s)", jsString(selector), jsString(words)))
	})
}
