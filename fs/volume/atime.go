package volume

// atimeStep is the seconds after which a read moves the atime of an unchanged file.
const atimeStep = 24 * 60 * 60

// Accessed notes a read by the rules of relatime, and reports whether that
// moved the atime. It asks for no commit, which would take disk time from a
// viewer who is starting: the time is stored with the file's next change, or
// by KeepAtimes.
func (h *Handle) Accessed() bool {
	v, n, now := h.v, h.n, Now()
	v.mu.Lock()
	defer v.mu.Unlock()
	// An mtime in the future would otherwise move it at every read.
	changed := later(n.Ctime, n.Atime) || later(n.Mtime, n.Atime) && later(now, n.Mtime)
	if !changed && now.Sec-atimeStep < n.Atime.Sec || v.writable() != nil {
		return false
	}
	n.Atime, n.accessed = now, true
	return true
}

// later reports whether a is no earlier than b.
func later(a, b Time) bool { return a.Sec > b.Sec || a.Sec == b.Sec && a.Nsec >= b.Nsec }

// KeepAtimes adds the times that reads have moved to the next commit, as far
// as the volume has room to record them.
func (v *Volume) KeepAtimes() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, n := range v.nodes {
		if n.accessed && v.writable() == nil && v.roomForRecord(recordBytes) == nil {
			n.accessed = false
			v.changes.inode(n)
		}
	}
}
