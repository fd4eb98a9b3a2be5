package main

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"reelfs/fs"
	"reelfs/fs/volume"
)

// mounting is a mount command, from its flags to its end.
type mounting struct {
	volume volume.Options
	// source is the volume's name in the mount table, and dir its mount point.
	source, dir string
	// wait is how long missing disks may take to appear.
	wait time.Duration

	flags *pflag.FlagSet
	// optionList is what -o gave. Of that, kernelOptions are those that are no
	// flags, and options is what they mean.
	optionList, kernelOptions []string
	options                   fs.Options

	// create is the size for a missing image, or zero.
	create        int64
	disk          diskChoice
	parity, group int

	page    statusPage
	logging logging

	// daemon marks the process that a mount command has put in the background.
	foreground, daemon bool

	log *logrus.Logger
}

func mountCommand(log *logrus.Logger) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mount IMAGE... DIR",
		Short: "Mount a volume",
		Long: `Mount a volume, and return when it is usable.

It is then served in the background, with a log that "reelfs status" names.
"reelfs unmount", umount, SIGINT and SIGTERM all end it cleanly. With
--foreground it tells systemd when it is ready.

OPTS are ro, allow_other, [no]exec, [no]suid, [no]dev, [no]atime and [a]sync, and
any flag that takes a value, as NAME=VALUE. fstab takes the same, with the type
fuse.reelfs.`,
		Example: `  reelfs mount movies.img ~/Movies --create 20G
  reelfs mount /dev/sdb /srv/movies --buffer 2G -o allow_other
  reelfs mount /dev/sd[bcd] /srv/movies --foreground --log-format json`,
		Args: operands,
	}
	m := newMounting(cmd.Flags(), log)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := m.parse(args); err != nil {
			return err
		}
		if m.daemon {
			return m.serve()
		}
		m.awaitImages()
		return m.mount()
	}
	return cmd
}

func newMounting(flags *pflag.FlagSet, log *logrus.Logger) *mounting {
	m := &mounting{flags: flags, log: log, volume: volume.Options{Log: log}}
	sizeFlag(flags, &m.create, "create", "format a missing image with this `SIZE`, and make a missing DIR")
	m.disk.flag(flags)
	parityFlags(flags, &m.parity, &m.group)
	layoutFlag(flags, &m.volume.Layout, "how new movies are laid out (default: as the volume was formatted)")
	flags.StringVar(&m.volume.Meta, "meta", "", metaUsage)
	bufferFlag(flags, &m.volume.Buffer, "1G, at most a quarter of RAM")
	admissionFlag(flags, &m.volume.Strict)
	coldFlags(flags, &m.volume)
	m.page.flag(flags)
	m.logging.flags(flags)
	durationFlag(flags, &m.wait, "wait", 0, "wait up to this `TIME` for disks that are missing (default 0s)")
	flags.BoolVar(&m.foreground, "foreground", false, "stay in the foreground, and log to standard error")
	flags.StringArrayVarP(&m.optionList, "options", "o", nil, "mount `OPTS`, such as ro,allow_other")
	flags.BoolVar(&m.daemon, "daemon", false, "")
	flags.StringVar(&m.source, "source", "", "")
	flags.Lookup("daemon").Hidden, flags.Lookup("source").Hidden = true, true
	return m
}

func (m *mounting) mount() error {
	if err := m.check(); err != nil {
		return err
	}
	made, err := makeDirs(m.dir)
	if err == nil {
		err = m.createAndServe()
	}
	if err != nil {
		// Remove spares a folder that has anything in it or on it.
		for _, dir := range made {
			os.Remove(dir)
		}
	}
	return err
}

func (m *mounting) parse(args []string) (err error) {
	if err := m.parseOptions(); err != nil {
		return usageError{err}
	}
	if m.foreground {
		m.logging.begin(m.log)
	}
	m.volume.ReadOnly = m.options.ReadOnly
	if err := checkCold(m.volume); err != nil {
		return usageError{err}
	}
	if err := m.disk.load(); err != nil {
		return err
	}
	if len(m.disk.names) > 0 && m.create == 0 {
		return usageError{errors.New("--disk needs --create: a volume keeps the profile that it was formatted with")}
	}
	if m.parity+m.group != 0 && m.create == 0 {
		return usageError{errors.New("--parity and --group need --create: a volume keeps those that it was formatted with")}
	}
	paths, err := absolutes(args)
	if err != nil {
		return err
	}
	m.volume.Images, m.dir = paths[:len(paths)-1], resolve(paths[len(paths)-1])
	// mount -a follows the links in fstab, and looks for the result.
	m.source = cmp.Or(m.source, resolve(m.volume.Images[0]))
	for _, path := range []*string{&m.volume.Meta, &m.logging.path} {
		if *path != "" && err == nil {
			*path, err = absolute(*path)
		}
	}
	return err
}

// awaitImages gives disks time to appear, as at boot: an array that starts
// without one must rebuild it.
func (m *mounting) awaitImages() {
	missing := m.missingImages()
	if m.wait == 0 || len(missing) == 0 {
		return
	}
	m.log.Infof("%q is missing: waiting up to %v for it", missing[0], m.wait)
	for end := time.Now().Add(m.wait); len(m.missingImages()) > 0 && time.Now().Before(end); {
		time.Sleep(releasePoll)
	}
}

func (m *mounting) createAndServe() error {
	if m.create != 0 && len(m.missingImages()) == len(m.volume.Images) {
		s, err := volume.Format(volume.FormatOptions{
			DiskOptions: volume.DiskOptions{Images: m.volume.Images, Size: m.create, Profiles: m.disk.profiles, Measure: m.disk.measure(m.log.Out)},
			Parity:      m.parity, Group: m.group, Layout: m.volume.Layout, Meta: m.volume.Meta, Log: m.log,
		})
		if err != nil {
			return err
		}
		m.log.Infof("created %q: %s for files, laid out as %s", m.volume.Images[0], size(s.Capacity), s.Layout)
	}
	if m.foreground {
		return m.serve()
	}
	if err := m.logging.choosePath(m.dir); err != nil {
		return err
	}
	return startDaemon(m.daemonArgs(), m.log.Out)
}

// daemonArgs is the command line that mounts the same from any directory.
func (m *mounting) daemonArgs() []string {
	args := append(append([]string{"mount"}, m.volume.Images...), m.dir, "--daemon", "--source", m.source)
	if m.volume.Meta != "" {
		args = append(args, "--meta", m.volume.Meta)
	}
	if m.volume.Layout != 0 {
		args = append(args, "--layout", m.volume.Layout.String())
	}
	if m.volume.Buffer != 0 {
		args = append(args, "--buffer", strconv.FormatInt(m.volume.Buffer, 10))
	}
	if m.volume.Cold != "" {
		args = append(args, "--cold", m.volume.Cold)
	}
	if m.volume.ColdFill != 0 {
		args = append(args, "--cold-fill", strconv.FormatFloat(100*m.volume.ColdFill, 'f', -1, 64))
	}
	if m.volume.Strict {
		args = append(args, "--admission", "strict")
	}
	if len(m.kernelOptions) > 0 {
		args = append(args, "-o", strings.Join(m.kernelOptions, ","))
	}
	return slices.Concat(args, m.logging.args(), m.page.args())
}
