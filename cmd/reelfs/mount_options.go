package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"reelfs/fs"
)

// maxOptionList leaves room for 128 disks with long names.
const maxOptionList = 64 << 10

// splitOptions splits a list at its commas. As in fstab, double quotes keep a
// comma in a value.
func splitOptions(list string) (options []string, err error) {
	if len(list) > maxOptionList {
		return nil, fmt.Errorf("the mount options are longer than %s", size(maxOptionList))
	}
	var option strings.Builder
	quoted := false
	for _, c := range []byte(list + ",") {
		switch {
		case c == '"':
			quoted = !quoted
		case c != ',' || quoted:
			option.WriteByte(c)
		default:
			if text := strings.TrimSpace(option.String()); text != "" {
				options = append(options, text)
			}
			option.Reset()
		}
	}
	if quoted {
		return nil, errors.New("a double quote in the mount options is not closed")
	}
	return options, nil
}

// isOption reports whether one of mount's flags can be given as NAME=VALUE.
func isOption(f *pflag.Flag) bool {
	return f != nil && f.NoOptDefVal == "" && f.Name != "options" && f.Name != "source"
}

// parseOptions reads what -o gave.
func (m *mounting) parseOptions() error {
	options, err := splitOptions(strings.Join(m.optionList, ","))
	if err != nil {
		return err
	}
	for _, option := range options {
		if err := m.setOption(option); err != nil {
			return err
		}
	}
	m.options, err = fs.ParseOptions(strings.Join(m.kernelOptions, ","))
	return err
}

// unknownOption is what mount -s overlooks.
type unknownOption struct{ error }

func (m *mounting) setOption(option string) error {
	name, value, _ := strings.Cut(option, "=")
	if f := m.flags.Lookup(strings.ReplaceAll(name, "_", "-")); isOption(f) && option != "group" { // that one is mount(8)'s
		if value == "" {
			return fmt.Errorf("the mount option %s needs a value: write %[1]s=VALUE", name)
		}
		if err := f.Value.Set(value); err != nil {
			return fmt.Errorf("the mount option %s=%.40q: %w", name, value, err)
		}
		return nil
	}
	// A comma that was quoted must not start another option.
	option, _, _ = strings.Cut(option, ",")
	if _, err := fs.ParseOptions(option); err != nil {
		return unknownOption{fmt.Errorf("%w, or give a flag of mount as NAME=VALUE", err)}
	}
	m.kernelOptions = append(m.kernelOptions, option)
	return nil
}
