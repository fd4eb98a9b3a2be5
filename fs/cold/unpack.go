package cold

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path"
)

// Unpack replaces the content of w with the movie in the object r, checking
// every block. After an error w is incomplete.
func Unpack(r io.Reader, w *os.File) (Manifest, error) {
	r = bufio.NewReaderSize(r, maxChunk)
	m, err := ReadManifest(r)
	if err != nil {
		return m, err
	}
	if err := w.Truncate(0); err != nil {
		return m, err
	}
	buffer := make([]byte, max(maxChunk/m.Block, 1)*m.Block)
	sums := m.Sums
	for _, p := range m.Pieces {
		for at, end := p.Offset, p.Offset+p.Length; at < end; at += int64(len(buffer)) {
			run := buffer[:min(int64(len(buffer)), end-at)]
			if _, err := io.ReadFull(r, run); err != nil {
				return m, shortIn(fmt.Sprintf("the piece at byte %d of the movie", p.Offset), err)
			}
			length := int64(len(run))
			for i := int64(0); i < length; i += m.Block {
				if crc32.Checksum(run[i:min(i+m.Block, length)], castagnoli) != sums[0] {
					return m, fmt.Errorf("damaged object: wrong checksum at byte %d of the movie", at+i)
				}
				sums = sums[1:]
			}
			if _, err := w.WriteAt(run[:min(length, max(m.Size-at, 0))], at); err != nil {
				return m, err
			}
		}
	}
	return m, w.Truncate(m.Size)
}

// Fetch reads the whole object at a URL: a store's, with the object's name added
// to its path.
func Fetch(ctx context.Context, url string) (io.ReadCloser, error) {
	u, _, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	var name string
	if u.Path, name = path.Split(u.Path); name == "" {
		return nil, errors.New("the URL names no object: write it like s3://bucket/prefix/VOLUME/NAME.reel")
	}
	s, err := Open(u.String())
	if err != nil {
		return nil, err
	}
	start, err := s.Get(ctx, name, 0, fixedSize, 0)
	if err != nil {
		return nil, err
	}
	defer start.Close()
	f, err := readFixed(start)
	if err != nil {
		return nil, err
	}
	return s.Get(ctx, name, 0, f.ObjectSize, 0)
}
