package main

import (
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"reelfs/fs"
	"reelfs/fs/volume"
)

// mounting is a mount command, from its flags to its end.
type mounting struct {
	volume volume.Options
	dir    string
	// optionList is what -o gave, and options what it means.
	optionList []string
	options    fs.Options

	// create is the size for a missing image, or zero.
	create        int64
	disk          diskChoice
	parity, group int

	page statusPage

	// daemon marks the process that a mount command has put in the background.
	foreground, daemon bool

	log *logrus.Logger
}

func mountCommand(log *logrus.Logger) *cobra.Command {
	m := &mounting{log: log, volume: volume.Options{Log: log}}
	cmd := &cobra.Command{
		Use:   "mount IMAGE... DIR",
		Short: "Mount a volume",
		Long: `Mount a volume, and return when it is usable.

It is then served in the background, with a log that "reelfs status" names.
"reelfs unmount", umount, SIGINT and SIGTERM all end it cleanly.`,
		Example: `  reelfs mount movies.img ~/Movies --create 20G
  reelfs mount /dev/sdb /srv/movies --buffer 2G -o allow_other`,
		Args: operands,
		RunE: func(_ *cobra.Command, args []string) error { return m.run(args) },
	}
	flags := cmd.Flags()
	sizeFlag(flags, &m.create, "create", "format a missing image with this `SIZE`, and make a missing DIR")
	m.disk.flag(flags)
	parityFlags(flags, &m.parity, &m.group)
	layoutFlag(flags, &m.volume.Layout, "how new movies are laid out (default: as the volume was formatted)")
	flags.StringVar(&m.volume.Meta, "meta", "", metaUsage)
	bufferFlag(flags, &m.volume.Buffer, "1G, at most a quarter of RAM")
	admissionFlag(flags, &m.volume.Strict)
	coldFlags(flags, &m.volume)
	m.page.flag(flags)
	flags.BoolVar(&m.foreground, "foreground", false, "stay in the foreground, and log to standard error")
	flags.StringArrayVarP(&m.optionList, "options", "o", nil, "mount `OPTS`, such as ro,allow_other")
	flags.BoolVar(&m.daemon, "daemon", false, "")
	flags.Lookup("daemon").Hidden = true
	return cmd
}

func (m *mounting) run(args []string) error {
	if err := m.parse(args); err != nil {
		return err
	}
	if m.daemon {
		return m.serve()
	}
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
	if m.options, err = fs.ParseOptions(strings.Join(m.optionList, ",")); err != nil {
		return usageError{err}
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
	if m.volume.Meta != "" {
		m.volume.Meta, err = absolute(m.volume.Meta)
	}
	return err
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
	return startDaemon(m.daemonArgs(), m.log.Out)
}

// daemonArgs is the command line that mounts the same from any directory.
func (m *mounting) daemonArgs() []string {
	args := append(append([]string{"mount"}, m.volume.Images...), m.dir, "--daemon")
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
	for _, list := range m.optionList {
		args = append(args, "-o", list)
	}
	return append(args, m.page.args()...)
}
