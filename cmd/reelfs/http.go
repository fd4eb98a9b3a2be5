package main

import (
	"errors"

	"github.com/sirupsen/logrus"
	"github.com/spf13/pflag"

	"reelfs/fs/volume"
)

// statusPage is the --http flag, and the server that it asks for.
type statusPage struct{ address string }

func (p *statusPage) flag(flags *pflag.FlagSet) {
	flags.StringVar(&p.address, "http", "", "serve a status page and metrics on `ADDR`")
	flags.Lookup("http").Hidden = true
}

// args is the flag as a daemon must be given it.
func (p *statusPage) args() []string {
	if p.address == "" {
		return nil
	}
	return []string{"--http", p.address}
}

// serve starts the server, if one was asked for. Call stop before closing v.
func (p *statusPage) serve(_ *volume.Volume, _ string, _ *logrus.Logger) (stop func(), err error) {
	if p.address != "" {
		return nil, errors.New("--http is not available")
	}
	return func() {}, nil
}
