package volume

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"reelfs/fs/array"
	"reelfs/fs/store"
	"reelfs/layout"
	"reelfs/scheduler"
	"reelfs/scheduler/device"
)

// openDisks checks and completes the options, and opens the images. One that
// is missing may be a disk that the volume can do without.
func openDisks(o *Options) (disks []array.Candidate, err error) {
	if o.Buffer, err = ChooseBuffer(o.Buffer); err != nil {
		return nil, err
	}
	if err := checkDistinct(o.Images); err != nil {
		return nil, err
	}
	for _, path := range o.Images {
		file, err := device.Open(path, o.ReadOnly)
		switch {
		case err == nil:
			disks = append(disks, array.Candidate{Path: path, Disk: file})
		case errors.Is(err, os.ErrNotExist), errors.Is(err, syscall.EIO), errors.Is(err, syscall.ENXIO), errors.Is(err, syscall.ENODEV):
			disks = append(disks, array.Candidate{Path: path, Err: err})
		default:
			closeDisks(disks)
			return nil, err
		}
	}
	return disks, nil
}

func closeDisks(disks []array.Candidate) {
	for _, d := range disks {
		if d.Disk != nil {
			_ = d.Disk.Close() // all that matters has been synced, or has failed
		}
	}
}

func checkDistinct(paths []string) error {
	if len(paths) == 0 || len(paths) > array.MaxDisks {
		return fmt.Errorf("%d disks were given: a volume has 1 to %d", len(paths), array.MaxDisks)
	}
	type identity struct{ device, inode uint64 }
	names, seen := map[string]bool{}, map[identity]string{}
	for _, path := range paths {
		if names[path] {
			return fmt.Errorf("%q is named twice: name each disk once", path)
		}
		names[path] = true
		var st unix.Stat_t
		if unix.Stat(path, &st) != nil {
			continue
		}
		id := identity{st.Dev, st.Ino}
		if st.Mode&unix.S_IFMT == unix.S_IFBLK {
			id = identity{device: st.Rdev}
		}
		if other, ok := seen[id]; ok {
			return fmt.Errorf("%q and %q are the same disk: name it once", other, path)
		}
		seen[id] = path
	}
	return nil
}

// DefaultMeta returns where an image file's database is. For a block device,
// whose database is named after the volume, it returns "".
func DefaultMeta(image string) string {
	if real, err := filepath.EvalSymlinks(image); err == nil {
		image = real
	}
	if info, err := os.Stat(image); err == nil && info.Mode()&os.ModeDevice != 0 {
		return ""
	}
	return image + ".meta"
}

// StateDir returns the folder for the databases of block devices.
func StateDir() (string, error) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "reelfs"), nil
	}
	if os.Geteuid() == 0 {
		return "/var/lib/reelfs", nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", errors.New("there is no home folder to keep the database in: name a place with --meta")
	}
	return filepath.Join(home, ".local", "state", "reelfs"), nil
}

// metaPath returns the database's path, and makes its folder if that is the
// state directory. That of an array of images is beside one of them.
func metaPath(chosen string, disks []array.Member, uuid array.ID) (string, error) {
	if chosen != "" {
		return chosen, nil
	}
	if !slices.ContainsFunc(disks, func(d array.Member) bool { return d.Block }) {
		i := slices.IndexFunc(disks, func(d array.Member) bool {
			_, err := os.Lstat(DefaultMeta(d.Path))
			return err == nil
		})
		if i < 0 {
			i = max(slices.IndexFunc(disks, func(d array.Member) bool { return d.State == "ok" }), 0)
		}
		return DefaultMeta(disks[i].Path), nil
	}
	dir, err := StateDir()
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("%w: name another place for the database with --meta", err)
	}
	return filepath.Join(dir, fmt.Sprintf("%x.meta", uuid[:])), nil
}

// journalLane takes the journal's requests through the scheduler.
type journalLane struct {
	v     *Volume
	class scheduler.Class
	// job, if set, counts what is written.
	job *job
}

func (l journalLane) Submit(op *device.Op, done func(error)) {
	if op.Kind == device.Sync {
		go func() { done(l.v.syncDisks()) }()
		return
	}
	if l.job != nil && op.Kind == device.Write {
		l.v.mu.Lock()
		l.job.advance(int64(len(op.Buffers[0])))
		l.v.mu.Unlock()
	}
	t := scheduler.Transfer{Run: layout.Run{Physical: op.At, Length: op.Length}, Buffers: op.Buffers, Mirrored: op.Mirrored, Copy: op.Copy}
	l.v.sched.Submit(op.Kind, l.class, []scheduler.Transfer{t}, done)
}

// journal returns the disks that hold the journal.
func (v *Volume) journal(class scheduler.Class, j *job) []store.Disk {
	return v.array.Journal(journalLane{v, class, j})
}

// syncDisks makes every finished write durable, and with it the news of any disk that missed one.
func (v *Volume) syncDisks() error {
	if err := v.sched.Sync(); err != nil {
		return err
	}
	return v.array.Publish()
}
