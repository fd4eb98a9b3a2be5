package volume

import (
	"cmp"
	"context"
	"slices"
)

// Progress says how far a piece of long work has come.
type Progress struct {
	// Task is what is being done, such as "relayout".
	Task string `json:"task"`
	// Path is the file being worked on, if any.
	Path  string `json:"path,omitempty"`
	Done  int64  `json:"done_bytes"`
	Total int64  `json:"total_bytes"`
}

// job is long work that status shows. Volume.mu guards it.
type job struct {
	Progress
	v *Volume
	// limit, if set, is the most that Done may reach with the present file.
	limit int64
	// report, if set, is told of each step, without the lock.
	report func(Progress)
}

func (v *Volume) startJob(task string, total int64, report func(Progress)) *job {
	j := &job{Progress: Progress{Task: task, Total: total}, v: v, report: report}
	v.upkeep.jobs = append(v.upkeep.jobs, j)
	return j
}

func (j *job) end() {
	j.v.upkeep.jobs = slices.DeleteFunc(j.v.upkeep.jobs, func(other *job) bool { return other == j })
}

// advance records bytes done. It may release mu.
func (j *job) advance(n int64) {
	j.Done += n
	j.Done = min(j.Done, cmp.Or(j.limit, j.Total))
	if now := j.Progress; j.report != nil {
		j.v.unlocked(func() { j.report(now) })
	}
}

func (u *upkeep) progress() []Progress {
	all := []Progress{}
	for _, j := range u.jobs {
		all = append(all, j.Progress)
	}
	return all
}

// begin counts a long call, and returns a context that also ends when the
// volume closes. The caller holds mu, and must call done.
func (v *Volume) begin(ctx context.Context) (_ context.Context, done func(), err error) {
	if err := v.enter(); err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(v.life, cancel)
	return ctx, func() {
		stop()
		cancel()
		v.calls.Done()
	}, nil
}

// unlocked runs f without mu, which the caller holds.
func (v *Volume) unlocked(f func()) {
	v.mu.Unlock()
	defer v.mu.Lock()
	f()
}
