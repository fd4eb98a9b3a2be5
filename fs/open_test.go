package fs

import (
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func TestDirectIOOnlyWhereMappingStillWorks(t *testing.T) {
	for _, c := range []struct {
		access           uint32
		size             int64
		newKernel, older bool
	}{
		{syscall.O_RDONLY, directFrom - 1, false, false},
		{syscall.O_RDONLY, directFrom, true, false},
		{syscall.O_RDWR, 0, true, false},
		{syscall.O_WRONLY, 0, true, true},
	} {
		for directMmap, want := range map[bool]bool{true: c.newKernel, false: c.older} {
			flags := openFlags(c.access, c.size, directMmap)
			if got := flags&fuse.FOPEN_DIRECT_IO != 0; got != want {
				t.Errorf("%+v, direct mmap %v: direct is %v", c, directMmap, got)
			}
			if c.access != syscall.O_RDONLY && flags&fuse.FOPEN_NOFLUSH != 0 {
				t.Errorf("%+v: a writer's close could not report an error", c)
			}
		}
	}
}
