package e2e

import (
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
)

// takenPort listens on a port of loopback, which is free for a mount once the listener is closed.
func takenPort(t *testing.T) (l net.Listener, port string) {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { l.Close() })
	_, port, err = net.SplitHostPort(l.Addr().String())
	must(t, err)
	return l, port
}

// shelve puts a movie of 20 Mbit/s into the volume.
func shelve(t *testing.T, v *mounttest.Volume, name string) {
	write(t, v.Path(name), noise(name, 16*mib))
	must(t, unix.Setxattr(v.Path(name), "user.reelfs.bitrate", []byte("20M"), 0))
}

// startWatching reads until it is a stream, and then pauses.
func startWatching(t *testing.T, path string) *os.File {
	f := openFile(t, path, os.O_RDONLY)
	_, err := io.CopyN(io.Discard, f, opening)
	must(t, err)
	return f
}

func TestPageShowsAStreamAndKeepsItsNameText(t *testing.T) {
	const name = "<img src=x onerror=alert(1)>.mkv"
	b := startBrowser(t)
	v := mounttest.New(t, "--size", "128M")
	shelve(t, v, name)
	shelve(t, v, "Nosferatu.mkv")
	v.Unmount()
	l, port := takenPort(t)
	l.Close()
	v.Mount("--http", port)

	b.open("http://127.0.0.1:" + port)
	b.await("#streams", "Nothing is playing")
	b.await("#summary", "more viewers at 20 Mbit/s")
	b.await("#disks", v.Image)
	b.await("#library", name)
	b.await("#platter-0", name)
	b.holds("window.sameLoad = true")
	viewer := startWatching(t, v.Path(name))
	for _, words := range []string{name, "20.0 Mbit/s", "guaranteed"} {
		b.await("#streams tbody", words)
	}
	b.await("#heads-0", name)
	if !b.holds(`window.sameLoad && !document.querySelector("img[src=x], [onerror]")`) {
		t.Error("the page was loaded again, or the name became an element")
	}
	if !b.holds(`performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin))`) {
		t.Error("the page uses something from outside")
	}

	b.holds(`document.querySelector("input").focus()`)
	b.call("Input.insertText", `{"text": "<IMG"}`)
	b.await("#library", "1 movie.")
	b.holds(`document.querySelector("#library a").click()`)
	b.await("#chosen", name)
	b.await(".chosen", name)

	must(t, viewer.Close())
	v.Unmount()
	eventually(t, "the page says that the mount has gone", func() bool { return b.holds(`!document.getElementById("silence").hidden`) })
}

func TestHTTPFlag(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	v.Format("--size", "64M")
	l, port := takenPort(t)
	checkRefusal(t, v.Try("reelfs", "mount", v.Image, v.MountPoint, "--http", "70000"), usageError, "65535", "8080")
	checkRefusal(t, v.Try("reelfs", "mount", v.Image, v.MountPoint, "--http", port), failure, port+".*in use", "--http")
	if v.Mounted() {
		t.Fatal("it mounted without its page")
	}
	l.Close()

	if said := v.MountAndListen("--http", port); !strings.Contains(said, "http://127.0.0.1:"+port) {
		t.Errorf("mount does not say where the page is: %q", said)
	}
	client := http.Client{Transport: &http.Transport{}}
	defer client.CloseIdleConnections()
	for host, want := range map[string]string{"localhost": `reelfs_disk_state{disk="0",state="ok"} 1`, "other.example": "answers only to"} {
		request, err := http.NewRequest(http.MethodGet, "http://127.0.0.1:"+port+"/metrics", nil)
		must(t, err)
		request.Host = host
		response, err := client.Do(request)
		must(t, err)
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		if err != nil || !strings.Contains(string(body), want) {
			t.Errorf("as %s: got %.200q, %v", host, body, err)
		}
	}
	// Neither an open connection nor the port is in the way of the next mount.
	v.Unmount()
	v.Mount("--http", port)
}

func TestMapDrawsAnArray(t *testing.T) {
	v := mounttest.NewSandbox(t).Volume()
	var disks []string
	for _, name := range []string{"a", "b", "c", "d"} {
		disks = append(disks, filepath.Join(v.Dir, name))
	}
	v.SetDisks(disks...)
	v.Format("--size", "64M", "--parity", "1", "--group", "2")
	v.Mount()
	shelve(t, v, "a<b.mkv")
	drawn := v.Run("reelfs", "map", v.Path("a<b.mkv"), "--svg", "out.svg")
	svg := v.Run("cat", "out.svg")
	for _, group := range []string{"Disks 0-1", "Disks 2-3"} {
		if !strings.Contains(drawn, group+"   #") || !strings.Contains(svg, group) {
			t.Errorf("%s are not drawn:\n%s", group, drawn)
		}
	}
	if !strings.Contains(svg, "a&lt;b.mkv") || v.Run("reelfs", "map", v.Path("a<b.mkv"), "--svg", "-") != svg {
		t.Error("the name is not text, or standard output gets another picture")
	}
}
