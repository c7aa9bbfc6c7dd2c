package sink

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"auditslog.example/auditslog"
)

var errClosed = fmt.Errorf("sink: %w", os.ErrClosed)

// notWritten is an error of Commit after which the line is certainly not stored.
type notWritten struct{ error }

func (e notWritten) Unwrap() []error { return []error{e.error, auditslog.ErrNotWritten} }

// maybeWritten is its error in every way, except that it is not [auditslog.ErrNotWritten].
type maybeWritten struct{ error }

func (e maybeWritten) Is(target error) bool {
	return !errors.Is(target, auditslog.ErrNotWritten) && errors.Is(e.error, target)
}

func (e maybeWritten) As(target any) bool { return errors.As(e.error, target) }

// An option is the name of a field of [FileOptions] or [StreamOptions].
type option string

// An optionError names options. A program that sets them from flags can ask for
// the message in its own terms.
type optionError struct {
	format string
	args   []any
}

func optionErrorf(format string, args ...any) error { return &optionError{format, args} }

func (e *optionError) Error() string { return e.Explain(func(option string) string { return option }) }

// Explain returns the message, with each option called what name returns for it.
func (e *optionError) Explain(name func(option string) string) string {
	args := slices.Clone(e.args)
	for i, arg := range args {
		if o, ok := arg.(option); ok {
			args[i] = name(string(o))
		}
	}
	return fmt.Sprintf(e.format, args...)
}

func notNegative[T ~int | ~int64](name option, v T) error {
	if v < 0 {
		return optionErrorf("%s is negative (%v)", name, v)
	}
	return nil
}

// checkDuration also catches MaxAge: 90, which compiles, means 90 ns, and would
// delete the whole trail.
func checkDuration(name option, d time.Duration) error {
	if d > 0 && d < time.Millisecond {
		return optionErrorf("%s is %v; it is a time.Duration, so write it like 90 * 24 * time.Hour", name, d)
	}
	return notNegative(name, d)
}

func checkSealing(key ed25519.PrivateKey, interval time.Duration) error {
	switch {
	case key != nil && len(key) != ed25519.PrivateKeySize:
		return optionErrorf("%s has %d bytes, not %d; read a key file with seal.ParsePrivateKey", option("Key"), len(key), ed25519.PrivateKeySize)
	case key != nil && !key.Equal(ed25519.NewKeyFromSeed(key.Seed())):
		return optionErrorf("%s is not an Ed25519 key: its two halves do not match", option("Key"))
	case interval > 0 && key == nil:
		return optionErrorf("%s is set without a %s to sign with", option("CheckpointInterval"), option("Key"))
	}
	return checkDuration("CheckpointInterval", interval)
}
