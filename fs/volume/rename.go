package volume

import (
	"syscall"

	"golang.org/x/sys/unix"

	"reelfs/layout"
)

// Rename moves a name. flags are those of renameat2.
func (v *Volume) Rename(dir Ino, name string, toDir Ino, toName string, flags uint32) error {
	exchange := flags == unix.RENAME_EXCHANGE
	if flags&^(unix.RENAME_NOREPLACE|unix.RENAME_WHITEOUT) != 0 && !exchange {
		return syscall.EINVAL
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.passGate()
	from, err := v.folderToChange(dir, name)
	if err != nil {
		return err
	}
	to, err := v.folderToChange(toDir, toName)
	if err != nil {
		return err
	}
	n, other := from.children[name], to.children[toName]
	switch {
	case n == nil, exchange && other == nil:
		return syscall.ENOENT
	case other != nil && flags&unix.RENAME_NOREPLACE != 0:
		return syscall.EEXIST
	case n == other:
		return nil
	case n.contains(to), exchange && other.contains(from):
		return syscall.EINVAL
	case other != nil && !exchange:
		if err := other.removable(n.isDir()); err != nil {
			return err
		}
	}

	v.removeName(from, name)
	if other != nil {
		v.removeName(to, toName)
	}
	v.addName(to, toName, n)
	v.changes.publish(n)
	if exchange {
		v.addName(from, name, other)
		v.changes.publish(other)
	} else if other != nil {
		other.linger()
		v.reap(other)
	}
	if flags&unix.RENAME_WHITEOUT != 0 {
		v.addName(from, name, v.newInode(from, NewNode{Mode: syscall.S_IFCHR, UID: n.UID, GID: n.GID}))
	}
	if from != to {
		v.inheritanceChanged(n)
		if exchange {
			v.inheritanceChanged(other)
		}
	}
	return nil
}

// linger keeps a replaced file for an open that has already looked its name up.
// The kernel looks again only once, which is too little if the name is replaced
// again at once. Only a small file that was just written is replaced so fast,
// and the space of any other should be free when the rename returns.
func (n *inode) linger() {
	if !n.named() && n.lookups > 0 && n.body != nil && n.Size < layout.SmallFile {
		n.lingers = true
		n.pins++
	}
}

// contains reports whether other is n or lies below it.
func (n *inode) contains(other *inode) bool {
	for ; other != nil; other = other.parent() {
		if other == n {
			return true
		}
	}
	return false
}
