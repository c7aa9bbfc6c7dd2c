package auditslog

import (
	"syscall"
	"time"
)

// nowMillis reads the wall clock through the vDSO. [time.Now] reads the
// monotonic clock as well, which doubles the largest cost of an event.
func nowMillis() int64 {
	var now syscall.Timeval
	if syscall.Gettimeofday(&now) != nil {
		return time.Now().UnixMilli()
	}
	return now.Sec*1000 + now.Usec/1000
}
