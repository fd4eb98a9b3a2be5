package fs

import (
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// capability is refused, so that the kernel's question for it before each
// cached write never reaches the volume.
const capability = "security.capability"

// checkXattrName admits the namespaces that ext4 has, but for system: an ACL
// would be stored and not enforced. Refusing it also matters to cp -p, which
// sets the mode through an ACL and falls back to chmod.
func checkXattrName(name string) fuse.Status {
	switch space, rest, dotted := strings.Cut(name, "."); {
	case !dotted || space != "user" && space != "trusted" && space != "security":
		return fuse.ENOTSUP
	case rest == "":
		return fuse.EINVAL
	}
	return fuse.OK
}

func (f *fileSystem) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	if name == capability {
		return 0, fuse.ENODATA
	}
	if code := checkXattrName(name); !code.Ok() {
		return 0, code
	}
	v := f.enter()
	defer f.leave()
	value, err := v.GetXattr(node(in), name)
	if err != nil {
		return 0, f.status("getxattr", in, err)
	}
	return fill(dest, value)
}

func (f *fileSystem) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	v := f.enter()
	defer f.leave()
	names, err := v.ListXattr(node(in))
	if err != nil {
		return 0, f.status("listxattr", in, err)
	}
	var list []byte
	for _, name := range names {
		// The kernel guards the values of trusted attributes, but not the names.
		if in.Uid == 0 || !strings.HasPrefix(name, "trusted.") {
			list = append(append(list, name...), 0)
		}
	}
	return fill(dest, list)
}

func (f *fileSystem) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	if name == capability {
		return fuse.ENOTSUP
	}
	if code := checkXattrName(name); !code.Ok() {
		return code
	}
	v := f.enter()
	defer f.leave()
	// The request's buffer is reused, so the volume gets a copy to keep.
	err := v.SetXattr(node(&in.InHeader), name, append([]byte{}, value...), in.Flags)
	return f.status("setxattr", &in.InHeader, err)
}

func (f *fileSystem) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	if code := checkXattrName(name); !code.Ok() {
		return code
	}
	v := f.enter()
	defer f.leave()
	return f.status("removexattr", in, v.RemoveXattr(node(in), name))
}

// fill returns the size with ERANGE too, which answers a query for the size.
func fill(dest, value []byte) (uint32, fuse.Status) {
	if len(value) > len(dest) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(copy(dest, value)), fuse.OK
}
