package monitor

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"reelfs/fs/volume"
)

type fakeVolume struct {
	Volume
	layout string
}

func (v fakeVolume) Status() volume.Status { return volume.Status{Layout: v.layout} }

func (fakeVolume) Map(_ context.Context, ino volume.Ino) (volume.FileMap, error) {
	if ino != 7 {
		return volume.FileMap{}, errors.New("no such inode")
	}
	return volume.FileMap{Size: 42}, nil
}

func privateDir(t *testing.T) string {
	t.Helper()
	// A socket's path is limited to 107 bytes, which t.TempDir can exceed.
	dir, err := os.MkdirTemp("", "reelfs")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func serve(t *testing.T, dir, layout string) (*Server, *Client) {
	t.Helper()
	m := Mount{Dir: dir, Device: "0:45", owner: os.Geteuid()}
	s, err := Serve(fakeVolume{layout: layout}, m, dir, "the.log")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.http.Close() })
	c := NewClient(m)
	c.dirs = []string{filepath.Join(dir, "missing"), dir}
	return s, c
}

func TestStatusAndMap(t *testing.T) {
	s, c := serve(t, privateDir(t), "linear")
	status, err := c.Status(t.Context())
	if err != nil || status.Layout != "linear" || status.LogFile != "the.log" || status.Disks == nil || status.Streams == nil {
		t.Errorf("status: got %#v, %v", status, err)
	}
	m, err := c.Map(t.Context(), 7)
	if err != nil || m.Size != 42 || m.Timeline == nil || m.Extents == nil || m.DiskSizes == nil {
		t.Errorf("map: got %#v, %v", m, err)
	}
	if _, err := c.Map(t.Context(), 8); err == nil || err.Error() != "no such inode" {
		t.Errorf("map of a missing inode: got %v", err)
	}
	s.Retire()
	if _, err := c.Status(t.Context()); err == nil || !strings.Contains(err.Error(), "being unmounted") {
		t.Errorf("status of a closing volume: got %v", err)
	}
}

func TestWatchGetsTheResult(t *testing.T) {
	for _, result := range []error{nil, errors.New("the disk failed")} {
		dir := privateDir(t)
		s, c := serve(t, dir, "")
		wait, err := c.Watch(t.Context())
		if err == nil {
			err = c.Stop(t.Context())
		}
		if err != nil {
			t.Fatal(err)
		}
		<-s.StopAsked()
		s.Retire()
		s.Finish(result)
		if err := wait(); (err == nil) != (result == nil) || err != nil && err.Error() != result.Error() {
			t.Errorf("got %v, want %v", err, result)
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("left behind: %v", left)
		}
	}
}

func TestWatchNoticesADeath(t *testing.T) {
	s, c := serve(t, privateDir(t), "")
	wait, err := c.Watch(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	s.http.Close()
	if err := wait(); !errors.Is(err, errCutOff) {
		t.Errorf("got %v", err)
	}
}

func TestClosingDaemonSparesItsSuccessor(t *testing.T) {
	dir := privateDir(t)
	old, oldClient := serve(t, dir, "old")
	if _, err := oldClient.Status(t.Context()); err != nil {
		t.Fatal(err)
	}
	_, c := serve(t, dir, "new")
	old.Finish(nil)
	if status, err := c.Status(t.Context()); err != nil || status.Layout != "new" {
		t.Errorf("got %q, %v", status.Layout, err)
	}
}

func TestSocketIsPrivate(t *testing.T) {
	dir := privateDir(t)
	_, c := serve(t, dir, "")
	if info, err := os.Stat(socketPath(dir, c.mount)); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("socket: got %v, %v", info, err)
	}
	link := filepath.Join(dir, "link")
	if err := os.Symlink(dir, link); err != nil {
		t.Fatal(err)
	}
	if checkPrivate(link, os.Geteuid()) == nil || checkPrivate(dir, os.Geteuid()+1) == nil {
		t.Error("a link, or another user's folder, was trusted")
	}
	if err := os.Chmod(dir, 0o770); err != nil {
		t.Fatal(err)
	}
	if _, err := c.Status(t.Context()); err == nil {
		t.Error("a socket in a shared folder was trusted")
	}
}
