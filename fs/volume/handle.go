package volume

import (
	"errors"
	"sync/atomic"
	"syscall"

	"reelfs/scheduler"
)

// durableOnClose is the size from which closing a file commits it.
const durableOnClose = 1 << 20

// Handle is an open file.
type Handle struct {
	v      *Volume
	n      *inode
	reader *source
	// wrote says that the file was changed through the handle since its last Flush.
	wrote atomic.Bool
	// writer says that it ever was. Volume.mu guards it.
	writer bool
}

// OpenFile opens a regular file. The caller must Close the handle.
func (v *Volume) OpenFile(ino Ino) (*Handle, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.pin(ino)
	if err != nil {
		return nil, err
	}
	return &Handle{v: v, n: n, reader: &source{Reader: n.body.file.Open()}}, nil
}

// Close ends the handle. Nothing that a program can see waits for it.
func (h *Handle) Close() {
	v := h.v
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.closed {
		return
	}
	v.closeSource(h.n, h.reader)
	if h.writer {
		h.n.body.writers--
	}
	if h.wrote.Load() && h.n.named() && h.n.Size >= durableOnClose {
		v.want(h.n, true) // written through a mapping, after the last close
		v.flush(h.n)
	}
	v.unpin(h.n)
}

// Write is WriteAt as write(2) reports it: an append that fills the volume
// part way counts the bytes that it added, so a retry does not add them twice.
func (h *Handle) Write(p []byte, offset int64) (int, error) {
	taken := 0
	err := h.change(func() error {
		before := h.n.Size
		err := h.v.write(h.n, p, offset)
		switch {
		case err == nil:
			taken = len(p)
		case errors.Is(err, syscall.ENOSPC) && h.n.Size > before:
			taken, err = int(h.n.Size-offset), nil
		}
		return err
	})
	return taken, err
}

// Flush is for each close of a descriptor. It makes a large file that was
// written durable, and reports a failure to write any.
func (h *Handle) Flush() error {
	h.v.mu.Lock()
	large, failure := h.n.Size >= durableOnClose && h.n.named(), h.v.failure
	// A truncate comes without its handle.
	truncated := h.n.body.truncated
	h.n.body.truncated = false
	h.v.mu.Unlock()
	switch wrote := h.wrote.Swap(false); {
	case !wrote && !truncated:
		return nil
	case failure != nil:
		return failure
	case large:
		return h.sync(true)
	}
	return nil
}

// Sync makes the file durable.
func (h *Handle) Sync() error { return h.sync(false) }

func (h *Handle) sync(closing bool) error {
	v := h.v
	v.mu.Lock()
	if err := v.enter(); err != nil {
		v.mu.Unlock()
		return err
	}
	defer v.calls.Done()
	err := v.writeOut([]*inode{h.n}, closing)
	v.mu.Unlock()
	if err != nil {
		return err
	}
	return v.commit()
}

// ReadAt reads from the file. It comes up short only at the end.
func (h *Handle) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, syscall.EINVAL
	}
	v := h.v
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := v.enter(); err != nil {
		return 0, err
	}
	defer v.calls.Done()
	p = p[:max(min(int64(len(p)), h.n.Size-offset), 0)]
	if h.n.Evicted > 0 && len(p) > 0 {
		v.noteRead(h.n, h.reader, offset, int64(len(p)))
	}
	if err := v.read(h.n, h.reader, p, offset); err != nil {
		return 0, err
	}
	return len(p), nil
}

// read fills p from memory and from the disk. It releases mu while it waits.
func (v *Volume) read(file *inode, reader *source, p []byte, offset int64) error {
	b := file.body
	isEvicted := func(index int64) bool {
		_, evicted := v.evictedAt(b, index)
		return evicted
	}
	for len(p) > 0 {
		index, skip := offset/v.block, offset%v.block
		n := min(v.block-skip, int64(len(p)))
		if d := b.unwritten(index); d != nil {
			clear(p[copy(p[:n], d.page.Data[min(skip, d.length):d.length]):n])
		} else if isEvicted(index) {
			if done, err := v.readCold(file, reader, p[:n], offset); err != nil {
				return err
			} else if !done {
				continue
			}
		} else {
			for n < int64(len(p)) && b.unwritten((offset+n)/v.block) == nil && !isEvicted((offset+n)/v.block) {
				n = min(n+v.block, int64(len(p)))
			}
			v.mu.Unlock()
			err := reader.ReadAt(p[:n], offset)
			v.mu.Lock()
			if errors.Is(err, scheduler.ErrNotResident) {
				continue // it was evicted meanwhile
			} else if err != nil {
				return err
			}
		}
		p, offset = p[n:], offset+n
	}
	return nil
}
