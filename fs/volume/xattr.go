package volume

import (
	"bytes"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"reelfs/meta"
)

// maxXattrBytes bounds an inode's attributes, names included. It leaves room
// for one value of the kernel's largest size.
const maxXattrBytes = 120 << 10

func (n *inode) xattrIndex(name string) int {
	return slices.IndexFunc(n.Xattrs, func(x meta.Xattr) bool { return x.Name == name })
}

// GetXattr returns an attribute's value, which the caller must not change.
func (v *Volume) GetXattr(ino Ino, name string) ([]byte, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.node(ino)
	if err != nil {
		return nil, err
	}
	i := n.xattrIndex(name)
	if i < 0 {
		return nil, syscall.ENODATA
	}
	return n.Xattrs[i].Value, nil
}

// ListXattr returns the names of an inode's attributes.
func (v *Volume) ListXattr(ino Ino) ([]string, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.node(ino)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(n.Xattrs))
	for i, x := range n.Xattrs {
		names[i] = x.Name
	}
	return names, nil
}

// SetXattr sets an attribute. flags are those of setxattr.
func (v *Volume) SetXattr(ino Ino, name string, value []byte, flags uint32) error {
	if err := checkSetting(name, string(value)); err != nil {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.nodeToChange(ino)
	if err != nil {
		return err
	}
	return v.setXattr(n, name, value, flags)
}

func (v *Volume) setXattr(n *inode, name string, value []byte, flags uint32) error {
	i := n.xattrIndex(name)
	if i >= 0 && flags&unix.XATTR_CREATE != 0 {
		return syscall.EEXIST
	}
	if i < 0 && flags&unix.XATTR_REPLACE != 0 {
		return syscall.ENODATA
	}
	xattrs := slices.Clone(n.Xattrs)
	if i < 0 {
		i, xattrs = len(xattrs), append(xattrs, meta.Xattr{Name: name})
	}
	xattrs[i].Value = bytes.Clone(value)
	total := 0
	for _, x := range xattrs {
		total += len(x.Name) + len(x.Value) + 8
	}
	if total > maxXattrBytes {
		return syscall.ENOSPC
	}
	if err := v.roomForRecord(total); err != nil {
		return err
	}
	v.setXattrs(n, name, xattrs)
	return nil
}

// RemoveXattr removes an attribute.
func (v *Volume) RemoveXattr(ino Ino, name string) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	n, err := v.nodeToChange(ino)
	if err != nil {
		return err
	}
	i := n.xattrIndex(name)
	if i < 0 {
		return syscall.ENODATA
	}
	v.setXattrs(n, name, slices.Delete(slices.Clone(n.Xattrs), i, i+1))
	return nil
}

func (v *Volume) setXattrs(n *inode, changed string, xattrs []meta.Xattr) {
	n.Xattrs = xattrs
	v.touch(n)
	if isSetting(changed) {
		v.inheritanceChanged(n)
	}
}
