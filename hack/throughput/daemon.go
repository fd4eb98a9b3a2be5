package main

import (
	"fmt"
	"os"
	"os/exec"
)

// reelfs returns the command that mounts a volume with room for a file of this size.
func (b *bench) reelfs(file size) *exec.Cmd {
	return exec.Command(b.Binary, "mount", b.Path("image"), b.Path("mount"), "--foreground", "--layout", b.layout,
		"--create", fmt.Sprint(int64(file+file/8+128*mib)), "--buffer", fmt.Sprint(int64(b.buffer)))
}

func (b *bench) removeVolume() {
	// Whatever stays goes with the folder at the end.
	_ = os.Remove(b.Path("image"))
	_ = os.Remove(b.Path("image.meta"))
}
