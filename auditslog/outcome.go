package auditslog

import (
	"errors"
	"io/fs"
)

// An Outcome is how an operation ended: [Success], [Failure] or [Denied].
type Outcome struct{ n uint8 }

var (
	// Success means that the operation was done.
	Success = Outcome{1}
	// Failure means that it was tried and did not work, as with a wrong password.
	Failure = Outcome{2}
	// Denied means that a rule refused it.
	Denied = Outcome{3}
)

var outcomeNames = [...]string{"", "success", "failure", "denied"}

// String returns the outcome as it is written.
func (o Outcome) String() string { return outcomeNames[o.n] }

// ErrDenied marks a service's own errors as refusals, for [OutcomeOf]. Wrap it:
//
//	var ErrLockedOut = fmt.Errorf("the account is locked: %w", auditslog.ErrDenied)
var ErrDenied = errors.New("denied")

// OutcomeOf returns Success for nil, Denied for an error that is [ErrDenied] or
// [fs.ErrPermission] by [errors.Is], and Failure for any other.
func OutcomeOf(err error) (outcome Outcome) {
	defer func() {
		if recover() != nil { // in a method of a nil or broken error
			outcome = Failure
		}
	}()
	switch {
	case err == nil:
		return Success
	case errors.Is(err, ErrDenied), errors.Is(err, fs.ErrPermission):
		return Denied
	}
	return Failure
}
