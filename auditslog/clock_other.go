//go:build !linux || !amd64

package auditslog

import "time"

func nowMillis() int64 { return time.Now().UnixMilli() }
