package volume

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"syscall"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Settings are attributes that a file has, or inherits from the nearest folder above it.
const (
	settingPrefix     = "user.reelfs."
	layoutSetting     = settingPrefix + "layout"
	bitrateSetting    = settingPrefix + "bitrate"
	popularitySetting = settingPrefix + "popularity"
)

func isSetting(name string) bool { return strings.HasPrefix(name, settingPrefix) }

// clean drops the line end or NUL that tools add to a value.
func clean(value string) string { return strings.Trim(value, " \t\r\n\x00") }

func parsePopularity(value string) (float64, error) {
	p, err := strconv.ParseFloat(value, 64)
	if err != nil || math.IsNaN(p) || math.IsInf(p, 0) || p < 0 {
		return 0, fmt.Errorf("popularity %.40q is not a number of 0 or more", value)
	}
	return p, nil
}

func checkSetting(name, value string) (err error) {
	switch value = clean(value); {
	case name == layoutSetting:
		_, err = layout.ParsePolicy(value)
	case name == bitrateSetting:
		_, err = geometry.ParseRate(value)
	case name == popularitySetting:
		_, err = parsePopularity(value)
	case isSetting(name):
		err = fmt.Errorf("there is no setting %q", name)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", syscall.EINVAL, err)
	}
	return nil
}

// setting returns a setting's value, or "". What is stored was checked when it was set.
func (n *inode) setting(name string) string {
	for at := n; at != nil; at = at.parent() {
		if i := at.xattrIndex(name); i >= 0 {
			return clean(string(at.Xattrs[i].Value))
		}
	}
	return ""
}

// policy returns the layout that a file should have: what its setting says,
// else what it was written with, else the mount's.
func (v *Volume) policy(n *inode) layout.Policy {
	// Status asks this of every movie, and wording an error is slow.
	if name := n.setting(layoutSetting); name != "" {
		if p, err := layout.ParsePolicy(name); err == nil {
			return p
		}
	}
	return cmp.Or(n.Layout, v.defaultPolicy())
}

func (v *Volume) defaultPolicy() layout.Policy { return cmp.Or(v.opts.Layout, v.sb.Layout) }

// timeline returns the pace at which a loaded file is guaranteed.
func (n *inode) timeline() layout.Timeline {
	if rate, err := geometry.ParseRate(n.setting(bitrateSetting)); err == nil {
		return layout.Constant(rate)
	}
	return playable(n.body.index)
}

// inheritanceChanged brings the files in use at or below top up to date.
func (v *Volume) inheritanceChanged(top *inode) {
	v.upkeep.stale = true
	update := func(n *inode) {
		if n.body != nil {
			n.body.closePlacer()
			n.body.file.SetTimeline(n.timeline())
		}
	}
	if !top.isDir() {
		update(top)
		return
	}
	for n := range v.loaded {
		if top.contains(n) {
			update(n)
		}
	}
}
