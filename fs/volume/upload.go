package volume

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"time"

	"reelfs/fs/cold"
	"reelfs/layout"
	"reelfs/meta"
	"reelfs/scheduler"
)

// manifest describes the file as it is, in the order of record.
func (m *mover) manifest(record meta.Cold) cold.Manifest {
	v, n := m.v, m.n
	manifest := cold.Manifest{
		Volume: fmt.Sprintf("%x", v.sb.UUID), Path: n.path(), Size: n.Size,
		Mtime: time.Unix(n.Mtime.Sec, int64(n.Mtime.Nsec)), Block: v.block,
	}
	for _, i := range record.Order {
		u := record.Units[i]
		manifest.Pieces = append(manifest.Pieces, cold.Piece{Offset: u.From, Length: u.To - u.From})
		for _, e := range n.body.extents.Within(u.From, layout.RoundUp(u.To, v.block), v.block) {
			manifest.Sums = append(manifest.Sums, e.Sums...)
		}
	}
	return manifest
}

func payloadSize(pieces []cold.Piece) (n int64) {
	for _, p := range pieces {
		n += p.Length
	}
	return n
}

// upload writes the object, and returns the size of its header.
func (m *mover) upload(o meta.Object, record meta.Cold) (int64, error) {
	if err := m.check(); err != nil {
		return 0, err
	}
	manifest := m.manifest(record)
	header, err := manifest.Encode()
	if err != nil {
		return 0, err
	}
	size := int64(len(header)) + payloadSize(manifest.Pieces)
	r, w := io.Pipe()
	result := make(chan error, 1)
	go func() {
		err := m.v.tier.store.Put(m.ctx, m.v.objectName(o), size, io.MultiReader(bytes.NewReader(header), r))
		r.CloseWithError(err)
		result <- err
	}()
	for _, p := range manifest.Pieces {
		for from, to := p.Offset, p.Offset+p.Length; from < to && err == nil; {
			from, err = m.send(w, from, to)
		}
	}
	w.CloseWithError(err)
	m.v.unlocked(func() { err = cmp.Or(err, <-result) })
	return int64(len(header)), err
}

// send writes the beginning of [from, to) of the file, and returns how far it got.
func (m *mover) send(w io.Writer, from, to int64) (int64, error) {
	v := m.v
	pages, err := v.takePages(min(layout.Blocks(to-from, v.block), v.coldPages()))
	defer v.sched.ReturnPages(pages...)
	if err = cmp.Or(err, m.check()); err != nil {
		return 0, err
	}
	to = min(to, from+int64(len(pages))*v.block)
	if bad := v.unreadable(m.n.body.extents.Within(from, layout.RoundUp(to, v.block), v.block), pages, from, m.class, false); len(bad) > 0 {
		return 0, cmp.Or(m.check(), fmt.Errorf("bytes %d to %d are damaged", bad[0].From, bad[0].To))
	}
	v.unlocked(func() {
		for i := 0; i < len(pages) && err == nil; i++ {
			_, err = w.Write(pages[i].Data[:min(v.block, to-from-int64(i)*v.block)])
		}
	})
	m.job.advance((to - from) / 2) // reading it back is the other half
	return to, err
}

// verify reads an object back whole, and checks it against the file's own checksums.
func (m *mover) verify(o meta.Object, record meta.Cold) (err error) {
	if err := m.check(); err != nil {
		return err
	}
	v, want := m.v, m.manifest(record)
	step := func(n int64) {
		v.mu.Lock()
		defer v.mu.Unlock()
		m.job.advance(n / 2)
	}
	v.unlocked(func() {
		var r io.ReadCloser
		if r, err = v.tier.store.Get(m.ctx, v.objectName(o), 0, record.Header+payloadSize(want.Pieces), 0); err == nil {
			defer r.Close()
			err = matches(r, record.Header, want, step)
		}
	})
	if err != nil {
		return fmt.Errorf("its cold copy cannot be verified: %w", err)
	}
	return m.check()
}

func matches(r io.Reader, header int64, want cold.Manifest, step func(int64)) error {
	// The file may have been renamed since, so the header need only be whole.
	if _, err := cold.ReadManifest(io.LimitReader(r, header)); err != nil {
		return err
	}
	block, sums := make([]byte, want.Block), want.Sums
	for _, p := range want.Pieces {
		for at := int64(0); at < p.Length; at, sums = at+want.Block, sums[1:] {
			data := block[:min(want.Block, p.Length-at)]
			if _, err := io.ReadFull(r, data); err != nil {
				return err
			}
			if scheduler.Checksum(data) != sums[0] {
				return errColdDamage(p.Offset+at, int64(len(data)))
			}
		}
		step(p.Length)
	}
	return nil
}

func errColdDamage(offset, length int64) error {
	return fmt.Errorf("bytes %d to %d are damaged in the cold store", offset, offset+length)
}
