package e2e

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"reelfs/hack/internal/mounttest"
	"reelfs/hack/internal/smbtest"
)

// documentedShare returns the share in docs/sharing.md, for this mount and the tests' user.
func documentedShare(t *testing.T, v *mounttest.Volume) string {
	page, err := os.ReadFile("../../docs/sharing.md")
	must(t, err)
	_, rest, found := strings.Cut(string(page), "```ini\n[movies]\n")
	if !found {
		t.Fatal("docs/sharing.md has no share")
	}
	share, _, _ := strings.Cut(rest, "```")
	return "[movies]\n" + strings.NewReplacer("/srv/movies", v.MountPoint, "= media", "= "+smbtest.User).Replace(share)
}

func newSharedVolume(t *testing.T, size string) *mounttest.Volume {
	mounttest.NeedRoot(t)
	mounttest.Need(t, "smbd")
	v := mounttest.NewSandbox(t).Volume()
	v.Mount("--create", size, "-o", "allow_other")
	v.Run("chown", smbtest.User, v.MountPoint)
	return v
}

func TestAMovieGoesInAndOutThroughSamba(t *testing.T) {
	const name = "Amélie (2001) – director's cut.mkv"
	v := newSharedVolume(t, "128M")
	// This ends within a block, and within one of Samba's requests of 8 MiB.
	movie := noise("movie", 41*mib+12345)
	original, fetched := source(t, v, "original", movie), filepath.Join(v.Dir, "fetched")

	t.Run("in", func(t *testing.T) {
		smb := smbtest.Start(t, documentedShare(t, v))
		smb.Run(fmt.Sprintf(`mkdir films; put %s films/partial; rename films/partial "films/%s"`, original, name))
		// Samba writes in several threads, and so out of order. Straightening that needs room.
		eventually(t, "the movie lies on its pattern", func() bool { return v.Map("films/" + name).OnPattern })
		if out, err := smb.Try("put " + source(t, v, "long", feature()) + " second"); err == nil || !strings.Contains(out, "NT_STATUS_DISK_FULL") {
			t.Errorf("a movie that does not fit: %v\n%s", err, out)
		}
		smb.Run("del second")
	})
	v.Unmount()
	v.Mount("-o", "allow_other")
	checkContent(t, v.Path("films/"+name), movie)

	t.Run("out", func(t *testing.T) {
		smb := smbtest.Start(t, documentedShare(t, v))
		smb.Run(fmt.Sprintf(`get "films/%s" %s`, name, fetched))
		checkContent(t, fetched, movie)
		var blocks, size, free int64
		listing := smb.Run("ls")
		_, err := fmt.Sscanf(listing[strings.LastIndex(listing, "\n\n"):][2:], "%d blocks of size %d. %d blocks available", &blocks, &size, &free)
		if err != nil || free*size != v.Free() {
			t.Errorf("df has %d bytes free, and Samba says (%v):\n%s", v.Free(), err, listing)
		}
	})
}

func TestTwoSambaClientsAreTwoStreams(t *testing.T) {
	// smbclient asks for up to this much more than it has delivered.
	const window = 16 * mib
	v := newSharedVolume(t, "256M")
	movies := map[string][]byte{"a.mkv": feature(), "b.mkv": noise("b", featureSize)}
	for name, data := range movies {
		write(t, v.Path(name), data)
		must(t, unix.Setxattr(v.Path(name), "user.reelfs.bitrate", fmt.Append(nil, 8*featureRate), 0))
	}
	for _, names := range [][2]string{{"a.mkv", "b.mkv"}, {"a.mkv", "a.mkv"}} {
		v.Unmount()
		v.Mount("-o", "allow_other", "--buffer=128M")
		t.Run(names[0]+" and "+names[1], func(t *testing.T) {
			smb := smbtest.Start(t, documentedShare(t, v))
			// The second reads only what the first has, which a cache would hide from reelfs.
			watched, clients := [2]int64{48 * mib, 16 * mib}, [2]io.Reader{}
			for i, name := range names {
				clients[i] = smb.Get(name)
				receive(t, clients[i], movies[name][:watched[i]])
			}
			var streams []mounttest.Stream
			defer func() { t.Logf("streams: %+v", streams) }()
			eventually(t, "each client is one guaranteed stream", func() bool {
				streams = v.Status().Streams
				slices.SortFunc(streams, func(a, b mounttest.Stream) int { return int(b.Position - a.Position) })
				return slices.EqualFunc(streams, []int{0, 1}, func(s mounttest.Stream, i int) bool {
					return s.Guaranteed && filepath.Base(s.Path) == names[i] && s.Position >= watched[i] && s.Position <= watched[i]+window
				})
			})
			for i, name := range names {
				receive(t, clients[i], movies[name][watched[i]:])
			}
			eventually(t, "the streams end with their clients", func() bool { return len(v.Status().Streams) == 0 })
		})
	}
}

func receive(t *testing.T, client io.Reader, want []byte) {
	t.Helper()
	for piece := range slices.Chunk(want, len(scratch)) {
		if n, err := io.ReadFull(client, scratch[:len(piece)]); err != nil || !bytes.Equal(scratch[:n], piece) {
			t.Fatalf("the client delivered %.80q, %v", scratch[:n], err)
		}
	}
}
