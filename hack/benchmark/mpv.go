package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// playerResult is how a real mpv fared. Times are in seconds.
type playerResult struct {
	// Start includes loading mpv itself.
	Start      float64 `json:"start_s"`
	CacheWaits int     `json:"cache_waits"`
	// Played falls short of Watched, the time since Start, if the picture stood still.
	Played  float64 `json:"played_s"`
	Watched float64 `json:"watched_s"`
}

// mpv lets a real player join the viewers as the last of them.
func (b *bench) mpv(ctx context.Context) error {
	made, movie := b.path("real.mkv"), filepath.Join(b.lib.dir, "real.mkv")
	if err := b.encode(ctx, made); err != nil {
		return err
	}
	if err := run(ctx, "cp", made, movie); err != nil {
		return err
	}
	err := b.tryEach(ctx, plan{
		scenario: "mpv", rate: b.rates[0],
		prepare: func(s *show) { s.crowd = s.crowd[:len(s.crowd)-1] },
		beside: func(ctx context.Context, s *show) (err error) {
			if sleepUntil(ctx, s.full) {
				s.result.Player, err = watchWithMpv(ctx, movie)
			}
			return err
		},
	}, busyCrowd, []choice{mixed})
	return errors.Join(err, os.Remove(movie))
}

// encode pads a tiny picture to the bit rate, so that decoding takes no CPU
// from the trial. The movie outlasts the trial by more than mpv's 150 MiB cache.
func (b *bench) encode(ctx context.Context, path string) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	bits, length := fmt.Sprintf("%.0f", b.rates[0]*8), b.play+b.rates[0].Time(200*mib)
	return run(ctx, "ffmpeg", "-nostdin", "-loglevel", "error", "-f", "lavfi", "-i", "testsrc2=size=160x96:rate=25",
		"-t", fmt.Sprint(length.Seconds()), "-c:v", "mpeg2video", "-b:v", bits, "-minrate", bits, "-maxrate", bits,
		"-bufsize", bits, path)
}

func watchWithMpv(ctx context.Context, movie string) (*playerResult, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "ipc"), os.NewFile(uintptr(pair[1]), "ipc")
	defer ours.Close()
	cmd := command(ctx, "mpv", "--no-config", "--load-scripts=no", "--no-terminal", "--vo=null", "--ao=null",
		"--input-ipc-client=fd://3", movie)
	cmd.ExtraFiles = []*os.File{theirs}
	asked := time.Now()
	err = cmd.Start()
	theirs.Close()
	if err != nil {
		return nil, err
	}
	for i, property := range []string{"paused-for-cache", "time-pos"} {
		fmt.Fprintf(ours, `{"command": ["observe_property", %d, %q]}`+"\n", i+1, property)
	}
	r := &playerResult{}
	for events := json.NewDecoder(ours); ; {
		var e struct {
			Event, Name string
			Data        json.RawMessage
		}
		if events.Decode(&e) != nil {
			break
		}
		switch {
		case e.Name == "paused-for-cache" && string(e.Data) == "true":
			r.CacheWaits++
		case e.Name == "time-pos" && json.Unmarshal(e.Data, &r.Played) == nil && r.Start == 0:
			r.Start = time.Since(asked).Seconds()
		}
	}
	r.Watched = time.Since(asked).Seconds() - r.Start
	if err := cmd.Wait(); ctx.Err() == nil {
		return nil, errors.Join(errors.New("mpv ended before the trial did"), err)
	}
	return r, nil
}
