package emudisk

import (
	"encoding/json"
	"fmt"
	"os"

	"reelfs/layout/geometry"
)

// serverName, as a program's name, turns any program that imports this package
// into a disk's server. A process that served its own disk could not be killed
// while it waited for that disk.
const serverName = "emudisk-server"

func init() {
	if os.Args[0] != serverName {
		return
	}
	if err := serve(); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", serverName, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// setup is the first line on the server's input. Each further line says whether
// to keep time, and is answered with Stats.
type setup struct {
	Profile geometry.Profile
	Size    int64
	Dir     string
}

// serve returns when the loop device has let go of the file.
func serve() error {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	var s setup
	if err := in.Decode(&s); err != nil {
		return err
	}
	d := newDrive(s.Profile.Scale(s.Size))
	server, err := newFile(uint64(s.Size), d).mount(s.Dir)
	if err != nil {
		return err
	}
	go func() {
		for timed := false; in.Decode(&timed) == nil; {
			d.timed.Store(timed)
			_ = out.Encode(d.stats()) // If the parent is gone, the next Decode fails.
		}
		d.timed.Store(false)
	}()
	server.Serve()
	return nil
}
