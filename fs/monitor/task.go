package monitor

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"reelfs/fs/volume"
	"reelfs/layout"
)

const (
	// maxTaskBytes holds the inode numbers of any command line.
	maxTaskBytes = 16 << 20
	reportPause  = 100 * time.Millisecond
)

// Task is long work that a command asks of the daemon.
type Task struct {
	// Name is the command's.
	Name   string        `json:"name"`
	Inodes []volume.Ino  `json:"inodes,omitempty"`
	Layout layout.Policy `json:"layout,omitempty"`
	// Old, New and Force are for replace.
	Old   string `json:"old,omitempty"`
	New   string `json:"new,omitempty"`
	Force bool   `json:"force,omitempty"`
}

func (s *Server) do(ctx context.Context, t Task, report func(volume.Progress)) ([]volume.Outcome, error) {
	switch t.Name {
	case "relayout":
		return s.volume.Relayout(ctx, t.Inodes, t.Layout, report)
	case "scrub":
		return s.volume.Scrub(ctx, report)
	case "replace":
		return s.volume.Replace(ctx, t.Old, t.New, t.Force, report)
	case "archive":
		return s.volume.Archive(ctx, t.Inodes, report)
	case "evict":
		return s.volume.Evict(ctx, t.Inodes, report)
	case "restore":
		return s.volume.Restore(ctx, t.Inodes, report)
	default:
		return nil, fmt.Errorf("the daemon does not know %.40q: mount again with this version of reelfs", t.Name)
	}
}

func (s *Server) task(ctx context.Context, r *http.Request, report func(progress)) error {
	var t Task
	// Reading to the end lets the server notice a client that leaves.
	body, err := io.ReadAll(io.LimitReader(r.Body, maxTaskBytes))
	if err == nil {
		err = json.Unmarshal(body, &t)
	}
	if err != nil {
		return fmt.Errorf("cannot read the request: %w", err)
	}
	report(progress{Stage: "started"})
	var last time.Time
	outcomes, err := s.do(ctx, t, func(p volume.Progress) {
		if time.Since(last) >= reportPause {
			last = time.Now()
			report(progress{Stage: "working", Work: &p})
		}
	})
	for _, o := range outcomes {
		report(progress{Stage: "outcome", Outcome: &o})
	}
	if err != nil && s.open.Err() != nil {
		return fmt.Errorf("the volume was unmounted before %s had finished", t.Name)
	}
	return err
}

// Run has the daemon do a task, and returns what became of each file.
// Cancelling ctx stops the task.
func (c *Client) Run(ctx context.Context, t Task, report func(volume.Progress)) ([]volume.Outcome, error) {
	request, err := json.Marshal(t)
	if err != nil {
		return nil, err
	}
	body, err := c.send(ctx, http.MethodPost, "/task", bytes.NewReader(request))
	if err != nil {
		return nil, err
	}
	defer body.Close()
	var outcomes []volume.Outcome
	err = follow(body, func(p progress) {
		if p.Work != nil {
			report(*p.Work)
		}
		if p.Outcome != nil {
			outcomes = append(outcomes, *p.Outcome)
		}
	})
	return outcomes, err
}
