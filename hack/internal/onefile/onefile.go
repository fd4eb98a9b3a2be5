// Package onefile is the name space of a FUSE filesystem that has one file,
// under any name. The filesystem that embeds it serves the file's bytes.
package onefile

import (
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const fileNode = 2

type namespace struct {
	fuse.RawFileSystem
	rootMode uint32
	file     func() fuse.Attr
}

// New returns a name space whose folder has these permissions. The file has the
// permissions and sizes that file returns.
func New(rootMode uint32, file func() fuse.Attr) fuse.RawFileSystem {
	return &namespace{fuse.NewDefaultRawFileSystem(), rootMode, file}
}

func (n *namespace) attr(node uint64) fuse.Attr {
	if node == fuse.FUSE_ROOT_ID {
		return fuse.Attr{Ino: node, Mode: syscall.S_IFDIR | n.rootMode, Nlink: 2}
	}
	a := n.file()
	a.Ino, a.Mode, a.Nlink = node, syscall.S_IFREG|a.Mode, 1
	return a
}

func (n *namespace) Lookup(_ <-chan struct{}, _ *fuse.InHeader, _ string, out *fuse.EntryOut) fuse.Status {
	out.NodeId, out.Attr = fileNode, n.attr(fileNode)
	out.SetEntryTimeout(time.Hour)
	out.SetAttrTimeout(time.Hour)
	return fuse.OK
}

func (n *namespace) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	out.Attr = n.attr(in.NodeId)
	out.SetTimeout(time.Hour)
	return fuse.OK
}
