package main

import (
	"runtime"
	"runtime/debug"
	"strings"
)

// release is set by hack/package, to the version of its packages.
var release string

// version is the release, or else what Go has noted of the checkout: its tag,
// or the time and the hash of its commit.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "devel"
}

func platform() string { return runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH }
