package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/pflag"
)

// mountHelper is the name under which mount(8) looks for this program.
const mountHelper = "mount.fuse.reelfs"

// The exit statuses of mount(8) and umount(8).
const (
	helperUsage   = 1
	helperFailure = 32
)

// fromMountFuse recognises "reelfs SOURCE DIR -o OPTIONS", which mount.fuse3
// runs where there is no link named mountHelper.
func fromMountFuse(args []string) bool {
	return len(args) == 4 && args[2] == "-o" && (filepath.IsAbs(args[0]) || strings.Contains(","+args[3], ",device="))
}

// fstabMount is a mount that mount(8) asks for.
type fstabMount struct {
	*mounting
	sloppy, fake, verbose bool
	// indirect says that mount.fuse3 stands between.
	indirect bool

	// These are the options that only fstab has.
	devices []string
	user    string
	nofail  bool
}

func runMountHelper(args []string, indirect bool, stdout, stderr io.Writer) int {
	log := newLogger(stderr)
	h := &fstabMount{mounting: newMounting(new(pflag.FlagSet), log), indirect: indirect}
	h.logging.system = true
	err := h.parse(args)
	if err == nil && !h.fake {
		err = h.mount(stdout)
	}
	return helperStatus(err, mountHelper+" SOURCE DIR [-sfnv] [-o OPTIONS]", stdout, log)
}

// helperStatus reports a helper's error, and returns its exit status.
func helperStatus(err error, usage string, stdout io.Writer, log *logrus.Logger) int {
	if err == nil {
		return 0
	}
	if errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintf(stdout, "Usage: %s\n\nmount(8) and umount(8) run this. See FSTAB in reelfs(1).\n", usage)
		return 0
	}
	if _, ok := errors.AsType[usageError](err); ok {
		log.Errorf("%v (see FSTAB in \"man reelfs\")", err)
		return helperUsage
	}
	if _, said := errors.AsType[exitStatus](err); !said {
		log.Error(err)
	}
	return helperFailure
}

// helperFlags returns the flags that both helpers get and have no use for.
func helperFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolP("no-mtab", "n", false, "")
	flags.StringP("types", "t", "", "")
	flags.StringP("namespace", "N", "", "")
	return flags
}

func (h *fstabMount) parse(args []string) error {
	flags := helperFlags()
	flags.BoolVarP(&h.sloppy, "sloppy", "s", false, "")
	flags.BoolVarP(&h.fake, "fake", "f", false, "")
	flags.BoolVarP(&h.verbose, "verbose", "v", false, "")
	lists := flags.StringArrayP("options", "o", nil, "")
	switch err := flags.Parse(args); {
	case errors.Is(err, pflag.ErrHelp):
		return err
	case err != nil:
		return usageError{err}
	case flags.NArg() != 2 || slices.Contains(flags.Args(), ""):
		return usageError{fmt.Errorf("%s takes SOURCE DIR", mountHelper)}
	case flags.Changed("namespace"):
		return usageError{errors.New("mount -N is not supported: run mount through nsenter")}
	}
	options, err := splitOptions(strings.Join(*lists, ","))
	if err != nil {
		return usageError{err}
	}
	for _, option := range options {
		err := h.setOption(option)
		if _, unknown := errors.AsType[unknownOption](err); unknown && h.sloppy {
			h.log.Warnf("ignoring the unknown mount option %.40q", option)
		} else if err != nil {
			return usageError{err}
		}
	}
	// mount -a knows a line as mounted by this name.
	h.source = flags.Arg(0)
	return h.mounting.parse(append(h.images(), flags.Arg(1)))
}

func (h *fstabMount) setOption(option string) error {
	switch name, value, _ := strings.Cut(option, "="); {
	case name == "device":
		path, err := devicePath(value)
		h.devices = append(h.devices, path)
		return err
	case name == "setuid" && value != "":
		h.user = value
	case option == "nofail":
		h.nofail = true
	case option == "remount":
		return errors.New("a mounted volume's options cannot change: unmount it, and mount it again")
	default:
		return h.mounting.setOption(option)
	}
	return nil
}

// devicePath reads a disk's name as mount(8) reads a source.
func devicePath(name string) (string, error) {
	switch tag, value, _ := strings.Cut(name, "="); {
	case filepath.IsAbs(name):
		return name, nil
	case (tag == "PARTUUID" || tag == "PARTLABEL" || tag == "ID") && value != "":
		return "/dev/disk/by-" + strings.ToLower(tag) + "/" + value, nil
	}
	return "", fmt.Errorf("device=%.40q names no disk: give a whole path, PARTUUID=, PARTLABEL= or ID=", name)
}

// images returns the volume's disks. Beside device= the source may be a mere
// name, so that systemd does not tie an array to one of its disks.
func (h *fstabMount) images() []string {
	if len(h.devices) == 0 {
		return []string{h.source}
	}
	// mount(8) turns a name into a path if its working folder has such an entry.
	info, err := os.Stat(h.source)
	isName := !filepath.IsAbs(h.source) || err == nil && info.IsDir()
	if isName || slices.ContainsFunc(h.devices, func(path string) bool { return resolve(path) == resolve(h.source) }) {
		return h.devices
	}
	return append([]string{h.source}, h.devices...)
}

func (h *fstabMount) mount(stdout io.Writer) error {
	if h.user != "" {
		if err := become(h.user); err != nil {
			return fmt.Errorf("setuid=%s: %w", h.user, err)
		}
	}
	// mount(8) removes HOME, where a user's databases and S3 credentials are.
	if home := accountHome(); home != "" && !ownFolder(os.Getenv("HOME")) {
		os.Setenv("HOME", home)
	}
	h.awaitImages()
	if missing := h.missingImages(); len(missing) == len(h.volume.Images) && h.create == 0 && h.mayBeAbsent() {
		h.log.Warnf("%q does not exist, so nothing is mounted on %q", missing[0], h.dir)
		return nil
	}
	if err := h.mounting.mount(); err != nil {
		return err
	}
	if h.verbose {
		fmt.Fprintln(stdout, escape(fmt.Sprintf("reelfs: %s mounted on %s, logging to %s", h.source, h.dir, h.logging.path)))
	}
	return nil
}

// mayBeAbsent reports whether the line has nofail, which mount.fuse3 removes.
func (h *fstabMount) mayBeAbsent() bool {
	if h.nofail || !h.indirect {
		return h.nofail
	}
	find := exec.Command(systemProgram("findmnt"), "--fstab", "--mountpoint", h.dir, "--options", "+nofail")
	return find.Run() == nil
}

// systemProgram finds a program although mount(8) removes PATH.
func systemProgram(name string) string {
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	return "/bin/" + name
}
