package sink

import (
	"fmt"
	"os"
	"time"
)

// minClockStep is the smallest step of the clock that is reported.
const minClockStep = time.Minute

// ages tells how long ago each backup was rotated, whatever the clock does.
//
// A backup's date is compared with the clock once, when the sink first sees the
// file. From then on it ages by the time that passes, which is measured on the
// monotonic clock. So a step forward deletes nothing early, and a step back
// holds nothing up.
type ages struct {
	rotated map[string]time.Time // by backup.base, on the monotonic clock

	// The two clocks at the last update.
	wall, monotonic time.Time
}

// update dates the backups that are new to it, and reports a wrong clock.
func (a *ages) update(backups []*backup, report func(error)) {
	wall, monotonic := clock().Round(0), time.Now()
	if step := wall.Sub(a.wall) - monotonic.Sub(a.monotonic); len(a.rotated) > 0 && step.Abs() > minClockStep {
		report(fmt.Errorf("the clock has stepped by %v; until a restart, rotated files age as if it had not", step))
	}
	known := a.rotated
	*a = ages{map[string]time.Time{}, wall, monotonic}
	for _, b := range backups {
		rotated, ok := known[b.base]
		if !ok {
			rotated = monotonic.Add(b.date(wall, report).Sub(wall))
		}
		a.rotated[b.base] = rotated
	}
}

// date returns when b was rotated. That is in its name, unless a clock that was
// once ahead has put the name in the future. Then it is the modification time.
// If that is in the future too, it is set to now, so that later runs agree.
func (b *backup) date(now time.Time, report func(error)) time.Time {
	if !b.stamp.After(now) {
		return b.stamp
	}
	info, err := os.Lstat(b.path())
	if err != nil {
		return now
	}
	if info.ModTime().Sub(now) < minClockStep {
		return info.ModTime()
	}
	report(fmt.Errorf("%s is dated in the future; it is kept as if it had been rotated now", b.path()))
	_ = os.Chtimes(b.path(), now, now) // or else the next run keeps it for longer
	return now
}
