package auditenv

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/units"
	"auditslog.example/sink"
)

// SetFileOption sets one of the options from text, as the flag of "auditslog record" with
// that name does: ("max-age", "90d") sets MaxAge. It is for a program with flags of its own.
func SetFileOption(opts *sink.FileOptions, flag, text string) (err error) {
	switch flag {
	case "max-size":
		opts.MaxSize, err = units.Size(text)
	case "rotate-every":
		opts.RotateEvery, err = parsePeriod(text)
	case "compress":
		opts.Compress, err = parseBool(text)
	case "max-age":
		opts.MaxAge, err = parsePeriod(text)
	case "max-files":
		opts.MaxFiles, err = parseCount(text)
	case "max-total-size":
		opts.MaxTotalSize, err = units.Size(text)
	case "mode":
		opts.Mode, err = parseMode(text)
	case "checkpoint-interval":
		opts.CheckpointInterval, err = parsePeriod(text)
	case "lock-wait":
		opts.LockWait, err = parsePeriod(text)
	case "heartbeat":
		opts.Heartbeat, err = parsePeriod(text)
	default:
		err = fmt.Errorf("there is no option %q", flag)
	}
	return err
}

func parsePeriod(text string) (time.Duration, error) {
	if strings.TrimSpace(text) == "0" {
		return 0, nil
	}
	d, err := units.Duration(text)
	if d > 0 && d < time.Millisecond {
		return 0, errors.New("the least is 1ms")
	}
	return d, err
}

func parseBool(text string) (bool, error) {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, errors.New("use true or false")
	}
	return on, nil
}

func parseCount(text string) (int, error) {
	n, err := strconv.ParseInt(text, 0, 0)
	if err != nil || n < 0 {
		return 0, errors.New("use a whole number, such as 10, or 0 for no limit")
	}
	return int(n), nil
}

func parseMode(text string) (fs.FileMode, error) {
	n, err := strconv.ParseUint(text, 8, 9)
	if err != nil || n == 0 {
		return 0, errors.New("use octal permissions, such as 640")
	}
	return fs.FileMode(n), nil
}
