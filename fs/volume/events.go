package volume

import (
	"context"
	"time"

	"reelfs/scheduler"
)

// eventsPerSecond keeps a failing disk from flooding the log.
const eventsPerSecond = 10

// notify may be called with mu held, so it only queues.
func (v *Volume) notify(e scheduler.Event) {
	select {
	case v.events <- e:
	default:
	}
}

// report logs the scheduler's events.
func (v *Volume) report(ctx context.Context) {
	var second time.Time
	count := 0
	for {
		select {
		case <-ctx.Done():
			return
		case e := <-v.events:
			if e.Kind == scheduler.Played {
				v.countPlay(Ino(e.File), time.Now())
				continue
			}
			if time.Since(second) > time.Second {
				second, count = time.Now(), 0
			}
			if count++; count <= eventsPerSecond {
				v.logEvent(e)
			}
		}
	}
}

func (v *Volume) pathOf(id uint64) string {
	if n := v.nodes[Ino(id)]; n != nil {
		return n.path()
	}
	return "(deleted)"
}

func (v *Volume) logEvent(e scheduler.Event) {
	v.mu.Lock()
	path := v.pathOf(e.File)
	v.mu.Unlock()
	switch e.Kind {
	case scheduler.Late:
		v.log.Warnf("a guaranteed read of %q was %v late, at byte %d", path, e.By.Round(time.Millisecond), e.Offset)
	case scheduler.Refused:
		v.log.Infof("refused a viewer of %q: the disk has no room for another", path)
	case scheduler.Demoted:
		v.log.Warnf("a viewer of %q is no longer guaranteed: the disk cannot do all that was promised", path)
	case scheduler.Unreadable:
		v.log.Errorf("cannot read %q: %v", path, e.Err)
	case scheduler.SpeedChanged:
		if e.Factor > 1 {
			v.log.Warnf("%q is %.2f times as slow as its profile, so fewer viewers are admitted", v.array.Members()[int(e.Disk)*v.array.PerGroup()].Path, e.Factor)
		}
	}
}
