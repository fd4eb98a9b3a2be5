package main

import (
	"bytes"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"reelfs/fs/cold"
)

func TestUnpack(t *testing.T) {
	mtime := time.Unix(1e9, 0)
	header, err := cold.Manifest{
		Size: 5, Mtime: mtime, Block: 8, Pieces: []cold.Piece{{Length: 5}},
		Sums: []uint32{crc32.Checksum([]byte("movie"), crc32.MakeTable(crc32.Castagnoli))},
	}.Encode()
	if err != nil {
		t.Fatal(err)
	}
	good, object := string(header)+"movie", filepath.Join(t.TempDir(), "a.reel")
	if err := os.WriteFile(object, []byte(good), 0o600); err != nil {
		t.Fatal(err)
	}
	unpack := func(from, stdin, to string) error {
		cmd := unpackCommand()
		cmd.SetArgs([]string{from, to})
		cmd.SetIn(bytes.NewBufferString(stdin))
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		return cmd.Execute()
	}
	for _, from := range []string{object, "file://" + object, "-"} {
		dir := t.TempDir()
		to := filepath.Join(dir, "film.mkv")
		err := unpack("-", string(header)+"mouse", to)
		if left, _ := os.ReadDir(dir); err == nil || len(left) > 0 {
			t.Fatalf("a damaged object gave %v and left %v", err, left)
		}
		if err := unpack(from, good, to); err != nil {
			t.Fatal(err)
		}
		content, _ := os.ReadFile(to)
		if info, err := os.Stat(to); err != nil || string(content) != "movie" || !info.ModTime().Equal(mtime) {
			t.Errorf("from %s: %q, %v, %v", from, content, info, err)
		}
		if unpack(from, good, to) == nil {
			t.Error("overwrote a file")
		}
		if _, err := unpackTo(t.Context(), bytes.NewBufferString(good), to); err == nil {
			t.Error("overwrote a file that appeared meanwhile")
		}
	}
}
