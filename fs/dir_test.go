package fs

import (
	"fmt"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"

	"reelfs/fs/volume"
)

// This is rm -r over NFS: each batch comes from a newly opened folder, which
// has lost the entries of the batches before.
func TestListingResumesAfterDeletes(t *testing.T) {
	left := []volume.Entry{{Name: "."}, {Name: ".."}}
	for i := range 100 {
		left = append(left, volume.Entry{Name: fmt.Sprint(i)})
	}
	offset := cookie("..")
	for {
		d := dir{listing: listing(left)}
		batch, err := d.after(nil, &fuse.ReadIn{Offset: offset})
		if err != nil {
			t.Fatal(err)
		}
		if len(batch) == 0 {
			break
		}
		for _, seen := range batch[:min(len(batch), 7)] {
			left = slices.DeleteFunc(left, func(e volume.Entry) bool { return e.Name == seen.Name })
			offset = seen.Off
		}
	}
	if len(left) != 2 {
		t.Errorf("never listed: %v", left[2:])
	}
}
