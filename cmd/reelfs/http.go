package main

import (
	"github.com/sirupsen/logrus"
	"github.com/spf13/pflag"

	"reelfs/fs/monitor/web"
	"reelfs/fs/volume"
)

// statusPage is the --http flag, and the server that it asks for.
type statusPage struct{ address string }

func (p *statusPage) flag(flags *pflag.FlagSet) {
	usage := "serve a status page and /metrics on `ADDR`: a port for this machine only, or IP:PORT"
	flags.Func("http", usage, func(text string) error {
		address, err := web.ParseAddress(text)
		if err == nil {
			p.address = address.String()
		}
		return err
	})
}

// args is the flag as a daemon must be given it.
func (p *statusPage) args() []string {
	if p.address == "" {
		return nil
	}
	return []string{"--http", p.address}
}

// serve starts the server, if one was asked for. Call stop before closing v.
func (p *statusPage) serve(v *volume.Volume, dir string, log *logrus.Logger) (stop func(), err error) {
	if p.address == "" {
		return func() {}, nil
	}
	address, err := web.ParseAddress(p.address)
	if err != nil {
		return nil, err
	}
	if stop, err = web.Serve(address, v, dir, log); err != nil {
		return nil, err
	}
	log.Infof("the status page is at http://%s/", address)
	if !address.Addr().IsLoopback() {
		log.Warnf("the status page has no password: whoever can reach %s sees the names of the movies, and which are playing", address)
	}
	return stop, nil
}
